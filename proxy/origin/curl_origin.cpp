#include "larder/proxy/origin/curl_origin.h"

#include <list>

#include "larder/base/text.h"
#include "larder/proxy/origin/fetch.h"

namespace larder::proxy {
namespace {

// What libcurl and OpenSSL hold for a fetch. The first few are in the fixed part of the memory
// bound.
constexpr uint64_t kBytesOfPlainFetch = 32 * kKiB;
constexpr uint64_t kBytesOfTlsFetch = 112 * kKiB;
constexpr size_t kFetchesInFixedMemory = 128;

class CurlOrigin final : public Origin {
 public:
  CurlOrigin(OriginSettings settings, OriginParts parts, Lookup lookup)
      : settings_(std::move(settings)),
        parts_(parts),
        resolver_(parts.loop, std::move(lookup), parts.clock),
        authorities_(settings_.ca_file),
        pools_(parts.loop),
        context_{parts.loop,
                 resolver_,
                 pools_,
                 parts.metrics,
                 {settings_, parts.budget, parts.clock, sockets_, authorities_}} {}

  void fetch(const http::Url& url, const http::Request& request, Callback done) override {
    const std::string origin = url.origin();
    check_limits(origin);
    const auto slot = fetches_.insert(fetches_.end(), {lease_for(url), std::move(done)});
    slot->fetch = std::make_unique<Fetch>(
        context_, url, request,
        [this, slot](Result<Fetched> result) { finish(slot, std::move(result)); });
    ++fetches_by_origin_[origin];
    parts_.metrics.fetches_in_flight.set(fetches_.size());
  }

 private:
  struct Slot {
    MemoryBudget::Lease lease;
    Callback done;
    std::unique_ptr<Fetch> fetch;
  };

  void check_limits(const std::string& origin) const {
    if (fetches_.size() >= settings_.max_fetches) {
      throw Error(ErrorCode::overloaded,
                  concat({std::to_string(fetches_.size()),
                          " fetches are under way; try again shortly, or raise --max-fetches"}));
    }
    const auto found = fetches_by_origin_.find(origin);
    if (found != fetches_by_origin_.end() && found->second >= settings_.max_fetches_per_origin) {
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

  void finish(std::list<Slot>::iterator slot, Result<Fetched> result) {
    const Callback done = std::move(slot->done);
    const Micros took = slot->fetch->elapsed();
    const auto count = fetches_by_origin_.find(slot->fetch->url().origin());
    if (--count->second == 0) {
      fetches_by_origin_.erase(count);
    }
    fetches_.erase(slot);

    EngineMetrics& metrics = parts_.metrics;
    metrics.fetches_in_flight.set(fetches_.size());
    metrics.origin_durations.observe(took);
    if (Fetched* fetched = std::get_if<Fetched>(&result)) {
      fetched->elapsed = took;
    } else {
      const Error& error = std::get<Error>(result);
      metrics.origin_errors[error.code()].add();
      parts_.log.warn_sparingly("origins", error.what());
    }
    done(std::move(result));
  }

  OriginSettings settings_;
  OriginParts parts_;
  Resolver resolver_;
  OriginSockets sockets_;
  Authorities authorities_;
  ConnectionPools pools_;
  Fetch::Context context_;
  std::list<Slot> fetches_;
  std::unordered_map<std::string, uint64_t> fetches_by_origin_;
};

}  // namespace

std::unique_ptr<Origin> make_curl_origin(OriginSettings settings, OriginParts parts,
                                         Lookup lookup) {
  return std::make_unique<CurlOrigin>(std::move(settings), parts, std::move(lookup));
}

}  // namespace larder::proxy
