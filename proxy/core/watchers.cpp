#include "larder/proxy/core/watchers.h"

namespace larder::proxy {
namespace {

constexpr Millis kGatheringTime(20);
constexpr Millis kLongestWait = Seconds(60);

}  // namespace

Watchers::Watchers(io::EventLoop& loop, const consistency::ChangeTracker& tracker,
                   EngineMetrics& metrics, uint64_t limit)
    : loop_(loop), tracker_(tracker), metrics_(metrics), limit_(limit), waker_(loop, [this] {
        answer_all();
      }) {}

void Watchers::add(consistency::Position after, Millis wait, const Callback& done) {
  if (waiting_.size() >= limit_) {
    done(Error(ErrorCode::overloaded, "too many clients are watching; raise --max-waiters"));
    return;
  }
  const auto watcher = waiting_.insert(waiting_.end(), {after, done});
  const consistency::Position now = tracker_.position();
  if (dismissed_ || after.epoch != now.epoch || after.sequence != now.sequence) {
    answer(watcher);
    return;
  }
  watcher->timeout = std::make_unique<io::Timer>(loop_, [this, watcher] { answer(watcher); });
  watcher->timeout->start(std::clamp(wait, Millis(0), kLongestWait));
  metrics_.watchers.set(waiting_.size());
}

void Watchers::wake_soon() {
  if (!waiting_.empty() && !std::exchange(waking_, true)) {
    waker_.start(kGatheringTime);
  }
}

void Watchers::dismiss() {
  dismissed_ = true;
  answer_all();
}

void Watchers::answer(std::list<Watcher>::iterator watcher) {
  if (dismissed_) {
    watcher->done(Error(ErrorCode::overloaded, "the proxy is shutting down"));
  } else {
    watcher->done(tracker_.notices_after(watcher->after));
  }
  waiting_.erase(watcher);
  metrics_.watchers.set(waiting_.size());
}

void Watchers::answer_all() {
  waking_ = false;
  while (!waiting_.empty()) {
    answer(waiting_.begin());
  }
}

}  // namespace larder::proxy
