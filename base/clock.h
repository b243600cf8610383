#pragma once

#include <atomic>
#include <chrono>

namespace larder {

using Micros = std::chrono::microseconds;
using Millis = std::chrono::milliseconds;
using Seconds = std::chrono::seconds;
using TimePoint = std::chrono::sys_time<Millis>;
using SteadyClock = std::chrono::steady_clock;

/// Wall-clock time, which HTTP's dates and ages are measured in. Implementations are thread-safe.
class Clock {
 public:
  virtual ~Clock() = default;
  virtual TimePoint now() const = 0;
};

inline const Clock& system_clock() {
  struct SystemClock final : Clock {
    TimePoint now() const override {
      return std::chrono::time_point_cast<Millis>(std::chrono::system_clock::now());
    }
  };
  static const SystemClock clock;
  return clock;
}

/// A clock for tests and simulations, which moves only when told to. Thread-safe.
class ManualClock final : public Clock {
 public:
  explicit ManualClock(TimePoint start = TimePoint(Seconds(1'800'000'000)))
      : millis_(start.time_since_epoch().count()) {}

  TimePoint now() const override { return TimePoint(Millis(millis_.load())); }
  void advance(Millis step) { millis_ += step.count(); }

 private:
  std::atomic<Millis::rep> millis_;
};

inline double to_seconds(std::chrono::duration<double> duration) {
  return duration.count();
}

}  // namespace larder
