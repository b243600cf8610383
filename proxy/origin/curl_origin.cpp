#include "larder/proxy/origin/curl_origin.h"

#include <list>

#include "larder/base/text.h"
#include "larder/proxy/origin/fetch.h"
#include "larder/proxy/origin/guard_verdicts.h"

namespace larder::proxy {
namespace {

// What libcurl and OpenSSL hold for a fetch. The first few are in the fixed part of the memory
// bound.
constexpr uint64_t kBytesOfPlainFetch = 32 * kKiB;
constexpr uint64_t kBytesOfTlsFetch = 112 * kKiB;
constexpr size_t kFetchesInFixedMemory = 128;

// Connections, and the trust on which they were made.
struct Links {
  Links(std::shared_ptr<Authorities> trusted, io::EventLoop& loop)
      : authorities(std::move(trusted)), pools(loop) {}

  std::shared_ptr<Authorities> authorities;
  ConnectionPools pools;
};

// What the fetches between two reloads have in common.
struct Era {
  OriginSettings settings;
  std::shared_ptr<Links> links;
  std::optional<Fetch::Context> context;
  uint64_t fetches = 0;
};

class PooledOrigin final : public CurlOrigin {
 public:
  PooledOrigin(OriginTerms terms, OriginParts parts, io::Lookup lookup)
      : parts_(parts),
        resolver_(parts.loop, std::move(lookup), parts.clock),
        verdicts_(parts.loop, resolver_),
        tidier_(parts.loop, [this] { forget_past_eras(); }) {
    adopt(std::move(terms));
  }

  void adopt(OriginTerms terms) override {
    const bool same_trust = !eras_.empty() &&
                            settings().client_certificate == terms.settings.client_certificate &&
                            eras_.back().links->authorities->trusts_the_same_as(*terms.authorities);
    const std::shared_ptr<Links> links =
        same_trust ? eras_.back().links : std::make_shared<Links>(terms.authorities, parts_.loop);
    Era& era = eras_.emplace_back(Era{std::move(terms.settings), links});
    era.context.emplace(
        Fetch::Context{parts_.loop,
                       resolver_,
                       links->pools,
                       parts_.metrics,
                       {era.settings, parts_.budget, parts_.clock, sockets_, *links->authorities}});
    verdicts_.adopt(era.settings);
    forget_past_eras();
  }

  void fetch(const http::Url& url, const http::Request& request, Reception reception,
             Callback done) override {
    const std::string origin = url.origin();
    check_limits(origin);
    Era& era = eras_.back();
    const auto slot = fetches_.insert(fetches_.end(), {lease_for(url), &era});
    slot->fetch =
        std::make_unique<Fetch>(*era.context, url, request, std::move(reception), std::move(done),
                                [this, slot](const Error* error) { retire(slot, error); });
    ++era.fetches;
    ++fetches_by_origin_[origin];
    parts_.metrics.fetches_in_flight.set(fetches_.size());
  }

  void check_guard(const http::Url& url, std::function<void(bool)> done) override {
    verdicts_.check(url.host, std::move(done));
  }

 private:
  struct Slot {
    MemoryBudget::Lease lease;
    Era* era;
    std::unique_ptr<Fetch> fetch;
  };

  const OriginSettings& settings() const { return eras_.back().settings; }

  void forget_past_eras() {
    eras_.remove_if([this](const Era& era) { return era.fetches == 0 && &era != &eras_.back(); });
  }

  void check_limits(const std::string& origin) const {
    if (fetches_.size() >= settings().max_fetches) {
      throw Error(ErrorCode::overloaded,
                  concat({std::to_string(fetches_.size()),
                          " fetches are under way; try again shortly, or raise --max-fetches"}));
    }
    const auto found = fetches_by_origin_.find(origin);
    if (found != fetches_by_origin_.end() && found->second >= settings().max_fetches_per_origin) {
      throw Error(ErrorCode::overloaded,
                  concat({std::to_string(found->second), " fetches from ", origin,
                          " are under way; try again shortly, or raise --max-fetches-per-origin"}));
    }
  }

  MemoryBudget::Lease lease_for(const http::Url& url) const {
    MemoryBudget::Lease lease(parts_.budget);
    const uint64_t bytes = url.scheme == "https" ? kBytesOfTlsFetch : kBytesOfPlainFetch;
    if (fetches_.size() >= kFetchesInFixedMemory && !lease.try_set(bytes)) {
      throw parts_.budget.refusal();
    }
    return lease;
  }

  void retire(std::list<Slot>::iterator slot, const Error* error) {
    const Micros took = slot->fetch->elapsed();
    const auto count = fetches_by_origin_.find(slot->fetch->url().origin());
    if (--count->second == 0) {
      fetches_by_origin_.erase(count);
    }
    // Not at once, since this is called from within its pool.
    if (--slot->era->fetches == 0 && slot->era != &eras_.back()) {
      tidier_.start_soon();
    }
    fetches_.erase(slot);

    EngineMetrics& metrics = parts_.metrics;
    metrics.fetches_in_flight.set(fetches_.size());
    metrics.origin_durations.observe(took);
    if (error != nullptr) {
      metrics.origin_errors[error->code()].add();
      parts_.log.warn_sparingly("origins", error->what());
    }
  }

  OriginParts parts_;
  io::Resolver resolver_;
  GuardVerdicts verdicts_;
  OriginSockets sockets_;
  std::list<Era> eras_;  // The current one last.
  io::Timer tidier_;
  std::list<Slot> fetches_;
  std::unordered_map<std::string, uint64_t> fetches_by_origin_;
};

}  // namespace

OriginTerms::OriginTerms(OriginSettings origin_settings)
    : settings(std::move(origin_settings)),
      authorities(std::make_shared<Authorities>(settings.ca_file)) {}

std::unique_ptr<CurlOrigin> make_curl_origin(OriginTerms terms, OriginParts parts,
                                             io::Lookup lookup) {
  return std::make_unique<PooledOrigin>(std::move(terms), parts, std::move(lookup));
}

}  // namespace larder::proxy
