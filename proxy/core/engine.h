#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>

#include "larder/io/event_loop.h"
#include "larder/proxy/core/call.h"
#include "larder/proxy/core/current_rules.h"
#include "larder/proxy/core/flights.h"
#include "larder/proxy/core/watchers.h"

namespace larder::proxy {

class Exchange;

/// Everything but plain hits: misses, revalidation, redirects, writes and purges. It all runs on
/// one event loop, so a purge and a fetch are always in a definite order, and coalescing across
/// serving threads needs no lock.
class Engine {
 public:
  template <class T>
  using Callback = std::function<void(Result<T>)>;

  /// What the engine works with. All of it must outlive the engine.
  struct Parts {
    io::EventLoop& loop;
    Origin& origin;
    Store& store;
    MemoryBudget& budget;
    Metrics& metrics;
    const Clock& clock;
    Tier* tier = nullptr;
  };

  Engine(EngineSettings settings, RuleSettings rules, Parts parts);

  // These are thread-safe. They throw Error for what can be refused at once, and otherwise call
  // back once, on the engine's thread.

  /// The call must have been vetted.
  void fetch(Call call, Callback<Reply> done);
  void purge(const Selection& selection, Callback<uint64_t> done);
  void list(const std::string& prefix, std::string cursor, size_t limit, Callback<Listing> done);

  void watch(consistency::Position after, Millis wait, Callback<consistency::Notices> done);
  void confirm(std::vector<consistency::Copy> copies,
               Callback<std::vector<consistency::Verdict>> done);

  /// Turns watchers away from now on, so that they do not hold up a drain.
  void dismiss_watchers();

  /// Revalidates, in the background, the stored response that answers the plan's request.
  void refresh(PlanPtr plan);

  /// Calls that begin from now on go by these.
  void set_rules(RuleSettings rules);
  const CurrentRules& rules() const { return rules_; }

  /// For the call's first hop, or for one that a redirect leads to. Each moves the URL's
  /// credentials into the call's headers.
  PlanPtr plan(const std::shared_ptr<const RuleBook>& book, Call& call) const;
  PlanPtr plan(const std::shared_ptr<const RuleBook>& book, http::Url url, Call& call,
               const Plan* led_from) const;

  uint64_t waiting_calls() const { return *waiters_; }
  const EngineSettings& settings() const { return settings_; }
  const Clock& clock() const { return parts_.clock; }
  Store& store() const { return parts_.store; }
  SharedCount& avoided() const { return parts_.metrics.avoided; }

  // These are for the engine's thread.

  io::EventLoop& loop() const { return parts_.loop; }
  Copies& copies() { return copies_; }
  Flights& flights() { return flights_; }
  consistency::ChangeTracker& tracker() { return tracker_; }

  /// Sends a request that the cache takes no part in, and invalidates what it may have changed.
  Quotas::PlaceInLine pass_through(Quotas::Errand errand);

 private:
  class Place;

  std::shared_ptr<Place> take_place(uint64_t bytes);
  void invalidate_here(const Selection& selection, Callback<uint64_t> done = nullptr);
  void sweep_some();
  void invalidate(const Selection& selection, Callback<uint64_t> done);
  void invalidate_keys(const Selection& selection, Callback<uint64_t> done);
  void distrust_everything();
  void after_write(std::string_view method, const http::Url& url, const http::Response& response,
                   std::function<void()> then);
  void store_as_get(const Plan& write, const Fetched& fetched);

  EngineSettings settings_;
  Parts parts_;
  std::shared_ptr<std::atomic<uint64_t>> waiters_ = std::make_shared<std::atomic<uint64_t>>(0);
  CurrentRules rules_;
  uint64_t invalidations_ = 0;
  consistency::ChangeTracker tracker_;
  Watchers watchers_;
  Copies copies_;
  Quotas quotas_;
  Flights flights_;
  io::Timer sweeper_;
  std::list<std::shared_ptr<Exchange>> exchanges_;
  std::list<std::unique_ptr<io::Timer>> waiting_writes_;
};

}  // namespace larder::proxy
