#include "larder/io/fine_timer.h"

#include <sys/timerfd.h>
#include <unistd.h>

#include <stdexcept>

namespace larder::io {

FineTimer::FineTimer(EventLoop& loop, std::function<void()> on_time)
    : descriptor_(::timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC)),
      watcher_(loop, descriptor_.get(), [this, on_time = std::move(on_time)](Readiness) {
        uint64_t expiries = 0;
        if (::read(descriptor_.get(), &expiries, sizeof expiries) > 0) {
          on_time();
        }
      }) {
  if (!descriptor_) {
    throw std::runtime_error("cannot create a timer; raise the limit on open files");
  }
  watcher_.watch({.read = true});
}

void FineTimer::start(Micros delay) {
  // Zero would stop it.
  const std::chrono::nanoseconds after =
      std::max<std::chrono::nanoseconds>(delay, std::chrono::nanoseconds(1));
  const itimerspec setting{.it_value = {after / Seconds(1), (after % Seconds(1)).count()}};
  ::timerfd_settime(descriptor_.get(), 0, &setting, nullptr);
}

}  // namespace larder::io
