#include "larder/proxy/upstream/curl/curl_upstream.h"

#include <list>

#include "larder/base/text.h"
#include "larder/cache/hash.h"
#include "larder/proxy/upstream/curl/fetch_thread.h"
#include "larder/proxy/upstream/curl/guard_verdicts.h"
#include "larder/proxy/upstream/curl/route_search.h"

namespace larder::proxy {
namespace {

// Some APIs write by GET, which then promises nothing.
Repeats repeats_for(std::string_view method, bool is_write) {
  if (http::is_safe(method)) {
    return is_write ? Repeats::never : Repeats::freely;
  }
  return http::is_idempotent(method) ? Repeats::once : Repeats::never;
}

// What libcurl and OpenSSL hold for a fetch. The first few are in the fixed part of the memory
// bound.
constexpr uint64_t kBytesOfPlainFetch = 32 * kKiB;
constexpr uint64_t kBytesOfTlsFetch = 112 * kKiB;
constexpr size_t kFetchesInFixedMemory = 128;

// So many of each origin's go ahead of those that wait for memory.
constexpr uint64_t kFetchesThatJumpTheLine = 4;

// An origin's fetches stay on one thread, and so on its connections, until that has this many more
// than the least busy of the origin's others. Each of those costs an HTTP/2 origin a connection.
constexpr uint64_t kMostExtraFetches = 4;
constexpr size_t kMostThreadsOfOrigin = 4;

// In a pool, over the threads of one origin. Each takes memory from the fixed part of the bound.
constexpr size_t kMostIdleConnections = 128;

class PooledUpstream final : public CurlUpstream {
 public:
  PooledUpstream(OriginTerms terms, OriginParts parts, std::span<io::EventLoop* const> loops,
                 io::Lookup lookup)
      : parts_(parts),
        resolver_(parts.loop, std::move(lookup), parts.clock),
        verdicts_(parts.loop, resolver_),
        admitter_(parts.loop, [this] { admit_waiting(); }) {
    start_libcurl();
    const size_t most_idle = kMostIdleConnections / std::min(loops.size(), kMostThreadsOfOrigin);
    for (io::EventLoop* loop : loops) {
      lanes_.push_back({std::make_unique<FetchThread>(*loop, most_idle, parts)});
    }
    adopt(std::move(terms));
  }

  void adopt(OriginTerms terms) override {
    terms_ = std::make_shared<const OriginTerms>(std::move(terms));
    verdicts_.adopt(settings());
    for (const Lane& lane : lanes_) {
      lane.thread->adopt(terms_);
    }
  }

  PendingPtr send(UpstreamRequest request, Callback done) override {
    const auto ticket = std::make_shared<Ticket>();
    ticket->upstream = while_alive_;
    CurlFetch::Order order{request.plan->url,
                           std::move(request.request),
                           std::move(request.reception),
                           std::move(request.upload),
                           request.plan->timeout_or(settings().timeout),
                           request.plan->tunnel};
    order.route.repeats = repeats_for(order.request.method, request.plan->is_write);
    order.done = [weak = std::weak_ptr(ticket),
                  done = std::move(done)](Result<UpstreamResponse> result) {
      if (const std::shared_ptr<Ticket> wanted = weak.lock()) {
        wanted->cancel = nullptr;
        done(std::move(result));
      }
    };
    if (auto& tell = order.reception.on_interim) {
      tell = [weak = std::weak_ptr(ticket), tell](const http::Response& response) {
        if (!weak.expired()) {
          tell(response);
        }
      };
    }
    if (const std::optional<Error> refusal = refusal_for(order.url.origin())) {
      parts_.loop.post([done = std::move(order.done), refusal] { done(*refusal); });
    } else {
      enter(*ticket, std::move(order));
    }
    return ticket;
  }

  void check_guard(const http::Url& url, std::function<void(bool)> done) override {
    verdicts_.check(url.host, std::move(done));
  }

 private:
  struct Ticket final : Pending {
    ~Ticket() override {
      if (cancel && !upstream.expired()) {
        cancel();
      }
    }

    bool is_queued() const override { return waits; }

    std::function<void()> cancel;
    bool waits = false;
    std::weak_ptr<const void> upstream;  // A task that never ran may hold the ticket for longer.
  };

  struct Lane {
    std::unique_ptr<FetchThread> thread;
    uint64_t fetches = 0;
  };

  struct Slot {
    Slot(MemoryBudget& budget, Ticket& own_ticket, CurlFetch::Order own_order)
        : lease(budget),
          for_stream(budget),
          ticket(own_ticket),
          order(std::move(own_order)),
          origin(order.url.origin()) {}

    MemoryBudget::Lease lease;
    MemoryBudget::Provision for_stream;
    Ticket& ticket;  // Until it has set out, as is the order.
    CurlFetch::Order order;
    std::string origin;
    FetchThread::Terms terms;
    SteadyClock::time_point started;
    std::optional<RouteSearch> search;
  };

  const OriginSettings& settings() const { return terms_->settings; }

  using SlotAt = std::list<Slot>::iterator;

  void enter(Ticket& ticket, CurlFetch::Order order) {
    const auto slot = waiting_.emplace(waiting_.end(), parts_.budget, ticket, std::move(order));
    const bool may_jump = ++fetches_by_origin_[slot->origin] <= kFetchesThatJumpTheLine;
    if (may_jump || (waiting_.size() == 1 && has_room_for(*slot))) {
      start(slot);
      return;
    }
    ticket.waits = true;
    ticket.cancel = [this, slot] {
      count_out(slot->origin);
      waiting_.erase(SlotAt(slot));
    };
    admitter_.start_soon();
  }

  uint64_t bytes_for(const Slot& slot) const {
    const uint64_t bytes = slot.order.url.scheme == "https" ? kBytesOfTlsFetch : kBytesOfPlainFetch;
    return fetches_.size() < kFetchesInFixedMemory ? 0 : bytes;
  }

  bool has_room_for(const Slot& slot) const {
    if (bytes_for(slot) == 0) {
      return fetches_.empty() || parts_.budget.can_spare(MemoryBudget::kLeastOfStream);
    }
    return parts_.budget.has_room(bytes_for(slot) + MemoryBudget::kLeastOfStream);
  }

  void admit_waiting() {
    while (!waiting_.empty() && has_room_for(waiting_.front())) {
      start(waiting_.begin());
    }
    if (!waiting_.empty()) {
      admitter_.start(MemoryBudget::kRetryInterval);
    }
  }

  void start(SlotAt slot) {
    slot->lease.set(static_cast<int64_t>(bytes_for(*slot)));
    slot->for_stream.set(MemoryBudget::kLeastOfStream);
    fetches_.splice(fetches_.end(), waiting_, slot);
    parts_.metrics.fetches_in_flight.set(fetches_.size());
    slot->terms = terms_;
    slot->started = parts_.loop.now();
    slot->ticket.waits = false;
    slot->ticket.cancel = [this, slot] { retire(slot, nullptr); };
    slot->search.emplace(parts_.loop, resolver_, settings(), slot->order.url,
                         std::bind_front(&PooledUpstream::set_out, this, slot));
  }

  void set_out(SlotAt slot, Result<Route> route) {
    CurlFetch::Order order = std::move(slot->order);
    if (const Error* error = std::get_if<Error>(&route)) {
      retire(slot, error);
      order.done(*error);
      return;
    }
    Lane& lane = lane_for(slot->origin);
    ++lane.fetches;
    order.started = slot->started;
    std::get<Route>(route).repeats = order.route.repeats;
    order.route = std::move(std::get<Route>(route));
    order.on_end = [this, slot, &lane](const Error* error) {
      --lane.fetches;
      retire(slot, error);
    };
    const uint64_t id = lane.thread->fetch(slot->terms, std::move(order));
    slot->ticket.cancel = [&lane, id] { lane.thread->cancel(id); };
  }

  Lane& lane_for(std::string_view origin) {
    const size_t home = hash_bytes(origin) % lanes_.size();
    const auto own = [&](size_t step) -> Lane& { return lanes_[(home + step) % lanes_.size()]; };
    uint64_t fewest = UINT64_MAX;
    for (size_t step = 0; step < kMostThreadsOfOrigin; ++step) {
      fewest = std::min(fewest, own(step).fetches);
    }
    size_t step = 0;
    while (own(step).fetches >= fewest + kMostExtraFetches) {
      ++step;
    }
    return own(step);
  }

  std::optional<Error> refusal_for(const std::string& origin) const {
    if (const size_t count = fetches_.size() + waiting_.size(); count >= settings().max_fetches) {
      return Error(ErrorCode::overloaded,
                   concat({std::to_string(count),
                           " fetches are under way; try again shortly, or raise --max-fetches"}));
    }
    const auto found = fetches_by_origin_.find(origin);
    if (found != fetches_by_origin_.end() && found->second >= settings().max_fetches_per_origin) {
      return Error(
          ErrorCode::overloaded,
          concat({std::to_string(found->second), " fetches from ", origin,
                  " are under way; try again shortly, or raise --max-fetches-per-origin"}));
    }
    return std::nullopt;
  }

  void count_out(const std::string& origin) {
    if (const auto count = fetches_by_origin_.find(origin); --count->second == 0) {
      fetches_by_origin_.erase(count);
    }
  }

  void retire(SlotAt slot, const Error* error) {
    const auto took = parts_.loop.now() - slot->started;
    count_out(slot->origin);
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
  FetchThread::Terms terms_;
  std::vector<Lane> lanes_;
  std::list<Slot> waiting_;  // For memory.
  std::list<Slot> fetches_;
  io::Timer admitter_;
  std::shared_ptr<const void> while_alive_ = std::make_shared<char>();
  std::unordered_map<std::string, uint64_t> fetches_by_origin_;
};

}  // namespace

OriginTerms::OriginTerms(OriginSettings origin_settings)
    : settings(std::move(origin_settings)),
      authorities(std::make_shared<io::Authorities>(settings.ca_file)) {}

std::unique_ptr<CurlUpstream> make_curl_upstream(OriginTerms terms, OriginParts parts,
                                                 std::span<io::EventLoop* const> fetch_loops,
                                                 io::Lookup lookup) {
  return std::make_unique<PooledUpstream>(std::move(terms), parts, fetch_loops, std::move(lookup));
}

}  // namespace larder::proxy
