#include "larder/proxy/origin/curl_origin.h"

#include <list>

#include "larder/base/text.h"
#include "larder/proxy/origin/curl_multi.h"
#include "larder/proxy/origin/curl_version.h"
#include "larder/proxy/origin/response_decoder.h"
#include "larder/proxy/origin/transfer.h"

namespace larder::proxy {
namespace {

// While a transfer connects, it is looked at this often.
constexpr Millis kConnectCheckInterval(250);

// Longer than libcurl keeps an idle connection, so that a dead HTTP/2 one is gone by then.
constexpr Seconds kHttp2Pause(130);
constexpr uint64_t kMostPausedOrigins = 1024;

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
        http1_(parts.loop, false),
        http2_(parts.loop, true),
        unrepeatable_(parts.loop, false),
        context_{settings_, parts.budget, parts.clock, sockets_, authorities_} {}

  void fetch(const http::Url& url, const http::Request& request, Callback done) override {
    const std::string origin = url.origin();
    check_limits(origin);
    MemoryBudget::Lease lease = lease_for(url);
    const auto fetch = fetches_.insert(fetches_.end(), nullptr);
    *fetch = std::make_unique<Fetch>(parts_.loop, [this, fetch] { on_timer(fetch); });
    (*fetch)->lease = std::move(lease);
    (*fetch)->url = url;
    (*fetch)->request = request;
    (*fetch)->decoder.emplace((*fetch)->request, settings_.limits, parts_.budget);
    (*fetch)->done = std::move(done);
    ++fetches_by_origin_[origin];
    parts_.metrics.fetches_in_flight.set(fetches_.size());
    attempt(fetch, [&] { resolve(fetch); });
  }

 private:
  struct Fetch {
    Fetch(io::EventLoop& loop, std::function<void()> on_timer) : timer(loop, std::move(on_timer)) {}

    std::optional<MemoryBudget::Lease> lease;
    http::Url url;
    http::Request request;
    std::optional<ResponseDecoder> decoder;
    Callback done;
    SteadyClock::time_point started = SteadyClock::now();
    io::Timer timer;
    std::optional<Error> failure;  // To be reported when the timer fires.
    std::shared_ptr<Resolver::Callback> on_resolved;
    Transfer::Route route;
    bool was_sent = false;  // By an earlier transfer.
    SteadyClock::time_point connect_deadline;
    std::optional<Transfer> transfer;
    std::optional<CurlMulti::Running> running;
  };
  using FetchPosition = std::list<std::unique_ptr<Fetch>>::iterator;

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

  // A failure goes by way of the timer, since fetch() must return before it calls back.
  template <class Step>
  static void attempt(FetchPosition fetch, Step step) {
    try {
      step();
    } catch (const Error& error) {
      (*fetch)->failure = error;
      (*fetch)->timer.start_soon();
    }
  }

  void resolve(FetchPosition position) {
    Fetch& fetch = **position;
    if (const std::optional<Addresses> addresses = resolver_.known(fetch.url.host)) {
      connect(position, *addresses);
      return;
    }
    fetch.timer.start(std::min(settings_.connect_timeout, settings_.timeout));
    fetch.on_resolved =
        std::make_shared<Resolver::Callback>([this, position](Result<Addresses> result) {
          attempt(position, [&] { connect(position, value_or_throw(result)); });
        });
    resolver_.resolve(fetch.url.host, fetch.on_resolved);
  }

  void connect(FetchPosition position, const Addresses& addresses) {
    Fetch& fetch = **position;
    fetch.route.addresses = allowed_among(addresses, fetch.url.host);
    // When an HTTP/2 connection is recycled, libcurl cannot say which requests got through.
    const auto paused_until = http2_paused_.get(fetch.url.origin());
    fetch.route.allow_http2 = http2_is_sound_ && fetch.url.scheme == "https" &&
                              http::is_safe(fetch.request.method) && fetch.request.body.empty() &&
                              (!paused_until || *paused_until < SteadyClock::now());
    start_transfer(position);
  }

  CurlMulti& pool_for(const Fetch& fetch) {
    if (!http::is_idempotent(fetch.request.method)) {
      return unrepeatable_;
    }
    return fetch.route.allow_http2 ? http2_ : http1_;
  }

  void start_transfer(FetchPosition position) {
    Fetch& fetch = **position;
    CurlMulti& pool = pool_for(fetch);
    fetch.running.reset();
    fetch.was_sent = was_sent(fetch);
    fetch.route.tls_sessions = pool.tls_sessions();
    fetch.transfer.emplace(context_, fetch.url, fetch.decoder->request(), fetch.decoder->limits(),
                           fetch.route);
    fetch.running.emplace(pool, fetch.transfer->handle(),
                          [this, position](CURLcode code) { on_transferred(position, code); });
    fetch.connect_deadline = SteadyClock::now() + settings_.connect_timeout;
    set_timer(fetch);
  }

  void set_timer(Fetch& fetch) const {
    const Micros left = std::max<Micros>(settings_.timeout - elapsed(fetch), Micros(0));
    fetch.timer.start(
        fetch.transfer->has_connected() ? left : std::min<Micros>(left, kConnectCheckInterval));
  }

  void on_transferred(FetchPosition position, CURLcode code) {
    Fetch& fetch = **position;
    std::optional<Result<Fetched>> result;
    try {
      if (!fetch.transfer->refused_connection()) {
        result = decoded(fetch, fetch.transfer->finish(code));
      }
    } catch (const Error& error) {
      if (error.code() == ErrorCode::origin_broken && deserves_last_try(fetch)) {
        fetch.route.allow_http2 = false;
        fetch.route.new_connection = true;
      } else {
        result = error;
      }
    }
    if (result) {
      finish(position, std::move(*result));
    } else {
      attempt(position, [&] { start_transfer(position); });
    }
  }

  std::optional<Fetched> decoded(Fetch& fetch, Fetched fetched) const {
    parts_.metrics.origin_bytes.add(fetched.response.body.size());
    try {
      return fetch.decoder->take(std::move(fetched));
    } catch (const Error& error) {
      throw said_of(fetch.url, error);
    }
  }

  // libcurl's own retries may each have been on another connection that was about to end.
  static bool deserves_last_try(const Fetch& fetch) {
    return http::is_idempotent(fetch.request.method) && !fetch.transfer->has_answer() &&
           fetch.transfer->may_blame_connection() && !fetch.route.new_connection;
  }

  static bool was_sent(const Fetch& fetch) {
    return fetch.was_sent || (fetch.transfer && fetch.transfer->has_connected());
  }

  // A write that went out is not known to be without effect, whatever failed afterwards.
  static Error with_effect_stated(const Error& error, const Fetch& fetch) {
    const std::string& method = fetch.request.method;
    if (http::is_safe(method) || !was_sent(fetch)) {
      return error;
    }
    const bool says_unsent =
        error.code() == ErrorCode::origin_unreachable || error.code() == ErrorCode::overloaded;
    return {says_unsent ? ErrorCode::origin_broken : error.code(),
            concat({error.what(), "; the ", method, " may have taken effect",
                    http::is_idempotent(method) ? "" : ", so it was not sent again"})};
  }

  Addresses allowed_among(Addresses addresses, const std::string& host) const {
    if (addresses.empty()) {
      throw Error(ErrorCode::origin_unreachable, quote(host) + " has no address");
    }
    const std::vector<std::string>& exempt = settings_.private_hosts;
    if (std::find(exempt.begin(), exempt.end(), host) != exempt.end()) {
      return addresses;
    }
    const std::string first = addresses.front().to_string();
    std::erase_if(addresses, [&](const IpAddress& address) {
      return !is_allowed(address, settings_.allowed_networks);
    });
    if (addresses.empty()) {
      throw Error(
          ErrorCode::forbidden,
          concat({host == first ? "" : quote(host) + " resolves to ", first,
                  host == first ? " is" : ", which is",
                  " not a public address; to allow it, start the proxy with --allow-net ", first}));
    }
    return addresses;
  }

  void on_timer(FetchPosition position) {
    Fetch& fetch = **position;
    if (fetch.failure) {
      finish(position, *fetch.failure);
    } else if (!fetch.transfer) {
      finish(position,
             Error(ErrorCode::origin_timeout, concat({"looking up ", quote(fetch.url.host),
                                                      " took too long; see --connect-timeout"})));
    } else if (elapsed(fetch) >= settings_.timeout) {
      time_out(position);
    } else if (!fetch.transfer->has_connected() && SteadyClock::now() >= fetch.connect_deadline) {
      // libcurl's own clock starts anew for each transfer that waited for a shared connection.
      finish(position, fetch.transfer->connect_timeout());
    } else {
      if (!fetch.transfer->has_connected() && fetch.route.addresses.size() > 1) {
        pool_for(fetch).nudge();
      }
      set_timer(fetch);
    }
  }

  void time_out(FetchPosition position) {
    const Fetch& fetch = **position;
    // libcurl would go on sending requests into a shared connection that has died.
    if (fetch.route.allow_http2 && !fetch.transfer->has_answer()) {
      http2_paused_.put(fetch.url.origin(),
                        std::make_shared<SteadyClock::time_point>(SteadyClock::now() + kHttp2Pause),
                        {});
    }
    finish(position, Error(ErrorCode::origin_timeout,
                           concat({fetch.url.origin(), " did not finish its response within ",
                                   format_duration(settings_.timeout), "; see --origin-timeout"})));
  }

  void finish(FetchPosition position, Result<Fetched> result) {
    const Callback done = std::move((*position)->done);
    const Micros took = elapsed(**position);
    if (const Error* error = std::get_if<Error>(&result)) {
      result = with_effect_stated(*error, **position);
    }
    const auto count = fetches_by_origin_.find((*position)->url.origin());
    if (--count->second == 0) {
      fetches_by_origin_.erase(count);
    }
    fetches_.erase(position);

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

  static Micros elapsed(const Fetch& fetch) {
    return std::chrono::duration_cast<Micros>(SteadyClock::now() - fetch.started);
  }

  OriginSettings settings_;
  OriginParts parts_;
  Resolver resolver_;
  OriginSockets sockets_;
  Authorities authorities_;
  CurlMulti http1_;
  CurlMulti http2_;         // For requests that offer HTTP/2. The origin may decline it.
  CurlMulti unrepeatable_;  // These requests pass over idle connections that others could use.
  const bool http2_is_sound_ = may_use_http2();
  Transfer::Context context_;
  std::list<std::unique_ptr<Fetch>> fetches_;
  std::unordered_map<std::string, uint64_t> fetches_by_origin_;
  Cache<SteadyClock::time_point> http2_paused_{{.capacity = kMostPausedOrigins, .policy = "lru"}};
};

}  // namespace

std::unique_ptr<Origin> make_curl_origin(OriginSettings settings, OriginParts parts,
                                         Lookup lookup) {
  return std::make_unique<CurlOrigin>(std::move(settings), parts, std::move(lookup));
}

}  // namespace larder::proxy
