#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>

#include "larder/io/event_loop.h"
#include "larder/proxy/core/call.h"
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
    EngineMetrics& metrics;
    const Clock& clock;
    Tier* tier = nullptr;
  };

  Engine(EngineSettings settings, Parts parts);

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

  /// Revalidates, in the background, the stored response that answers this request.
  void refresh(http::Request request);

  uint64_t waiting_calls() const { return *waiters_; }
  const EngineSettings& settings() const { return settings_; }
  const Clock& clock() const { return parts_.clock; }
  Store& store() const { return parts_.store; }

  // These are for the engine's thread.

  io::EventLoop& loop() const { return parts_.loop; }
  bool has_tier() const { return parts_.tier != nullptr; }
  Flights& flights() { return flights_; }
  consistency::ChangeTracker& tracker() { return tracker_; }

  /// Sends a request that the cache takes no part in, and invalidates what it may have changed.
  void pass_through(const http::Url& url, const http::Request& request, Origin::Callback done);

 private:
  class Place;

  std::shared_ptr<Place> take_place(uint64_t bytes);
  void invalidate_here(const Selection& selection, Callback<uint64_t> done = nullptr);
  void sweep_some();
  void invalidate(const Selection& selection, Callback<uint64_t> done);
  void distrust_everything();
  void after_write(std::string_view method, const http::Url& url, const http::Response& response,
                   std::function<void()> then);
  void store_as_get(const std::string& key, const http::Headers& request, const Fetched& fetched);

  EngineSettings settings_;
  Parts parts_;
  std::shared_ptr<std::atomic<uint64_t>> waiters_ = std::make_shared<std::atomic<uint64_t>>(0);
  uint64_t invalidations_ = 0;
  consistency::ChangeTracker tracker_;
  Watchers watchers_;
  Flights flights_;
  io::Timer sweeper_;
  std::list<std::shared_ptr<Exchange>> exchanges_;
  std::list<std::unique_ptr<io::Timer>> waiting_writes_;
};

}  // namespace larder::proxy
