#include "larder/client/local/device_clock.h"

#include <algorithm>
#include <ctime>

namespace larder::local {
namespace {

#ifdef CLOCK_BOOTTIME
constexpr clockid_t kCountsThroughSleep = CLOCK_BOOTTIME;
#else
constexpr clockid_t kCountsThroughSleep = CLOCK_MONOTONIC;  // On Apple's systems it does.
#endif

// HTTP counts whole seconds.
constexpr Seconds kHarmlessError(1);

}  // namespace

DeviceClock::DeviceClock(const Clock& device)
    : device_(device), offset_((device.now().time_since_epoch() - ticks()).count()) {}

Millis DeviceClock::ticks() const {
  if (&device_ != &system_clock()) {
    return device_.now().time_since_epoch();
  }
  timespec counted{};
  ::clock_gettime(kCountsThroughSleep, &counted);
  return Seconds(counted.tv_sec) +
         std::chrono::floor<Millis>(std::chrono::nanoseconds(counted.tv_nsec));
}

void DeviceClock::correct(TimePoint time, Millis asked) {
  const Millis counted = ticks();
  const TimePoint believed(counted + Millis(offset_.load()));
  const TimePoint latest = time + std::max(counted - asked, Millis(0));
  const TimePoint nearest = std::clamp(believed, time, latest);
  if (std::chrono::abs(nearest - believed) > kHarmlessError) {
    offset_ = (latest.time_since_epoch() - counted).count();
  }
}

}  // namespace larder::local
