#pragma once

#include "larder/base/clock.h"

namespace larder::local {

/// The proxy's time, as far as the device can tell. It starts from the device's own, runs on a
/// counter that nobody can set, and is corrected by the proxy's answers. Thread-safe.
class DeviceClock final : public Clock {
 public:
  /// Any clock but the system's serves as its own counter. It must outlive this one.
  explicit DeviceClock(const Clock& device);

  TimePoint now() const override { return TimePoint(ticks() + Millis(offset_.load())); }

  /// The counter, which goes on while the device sleeps.
  Millis ticks() const;

  /// The proxy had this time at some moment since the counter showed `asked`.
  void correct(TimePoint time, Millis asked);

 private:
  const Clock& device_;
  std::atomic<Millis::rep> offset_;
};

}  // namespace larder::local
