#pragma once

#include <list>

#include "larder/cache/consistency/change_tracker.h"
#include "larder/io/event_loop.h"
#include "larder/proxy/core/reply.h"
#include "larder/proxy/observe/metrics.h"

namespace larder::proxy {

/// The long polls that are waiting for notices. Each costs a timer and no thread.
/// It is used on the engine's thread only.
class Watchers {
 public:
  using Callback = std::function<void(Result<consistency::Notices>)>;

  Watchers(io::EventLoop& loop, const consistency::ChangeTracker& tracker, EngineMetrics& metrics,
           uint64_t limit);

  void add(consistency::Position after, Millis wait, const Callback& done);

  /// Answers all of them after a moment, so that a burst of changes makes one reply each.
  void wake_soon();

  /// Turns away those that are waiting and those that come.
  void dismiss();

 private:
  struct Watcher {
    consistency::Position after;
    Callback done;
    std::unique_ptr<io::Timer> timeout;
  };

  void answer(std::list<Watcher>::iterator watcher);
  void answer_all();

  io::EventLoop& loop_;
  const consistency::ChangeTracker& tracker_;
  EngineMetrics& metrics_;
  uint64_t limit_;
  std::list<Watcher> waiting_;
  io::Timer waker_;
  bool waking_ = false;
  bool dismissed_ = false;
};

}  // namespace larder::proxy
