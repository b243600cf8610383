#include "larder/client/latch.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <condition_variable>

#include "larder/base/error.h"

namespace larder {

struct Latch::Waiter {
  std::mutex mutex;
  std::condition_variable woken;
  bool is_woken = false;

  void wake() {
    const std::lock_guard lock(mutex);
    is_woken = true;
    woken.notify_one();
  }
};

void Latch::fire() {
  const std::lock_guard lock(mutex_);
  if (std::exchange(fired_, true)) {
    return;
  }
  for (Waiter* waiter : waiters_) {
    waiter->wake();
  }
  if (writing_end_) {
    write_all(writing_end_.get(), "!");
  }
}

bool Latch::has_fired() const {
  const std::lock_guard lock(mutex_);
  return fired_;
}

int Latch::descriptor() const {
  const std::lock_guard lock(mutex_);
  if (!reading_end_) {
    std::array<int, 2> ends{};
    if (::pipe(ends.data()) != 0) {
      throw std::runtime_error("cannot make a pipe: " + system_message(errno));
    }
    reading_end_ = FileDescriptor(ends[0]);
    writing_end_ = FileDescriptor(ends[1]);
    for (const int end : ends) {
      ::fcntl(end, F_SETFD, FD_CLOEXEC);
    }
    if (fired_) {
      write_all(writing_end_.get(), "!");
    }
  }
  return reading_end_.get();
}

void Latch::wait_for_any(std::initializer_list<const Latch*> latches,
                         SteadyClock::time_point until) {
  std::vector<const Latch*> present(latches);
  std::erase(present, nullptr);
  Waiter waiter;
  for (const Latch* latch : present) {
    const std::lock_guard lock(latch->mutex_);
    latch->waiters_.push_back(&waiter);
    if (latch->fired_) {
      waiter.wake();
    }
  }
  {
    std::unique_lock lock(waiter.mutex);
    waiter.woken.wait_until(lock, until, [&] { return waiter.is_woken; });
  }
  for (const Latch* latch : present) {
    const std::lock_guard lock(latch->mutex_);
    std::erase(latch->waiters_, &waiter);
  }
}

}  // namespace larder
