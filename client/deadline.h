#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>

#include "larder/base/error.h"
#include "larder/client/latch.h"

namespace larder {

/// What a wait on a socket does each time that nothing has happened for `interval`. It may throw to
/// end the wait.
struct SilenceCheck {
  Millis interval;
  std::function<void()> run;
};

struct Interrupted : std::exception {};

/// When the latest part of an answer came. It must be owned by a shared_ptr. Thread-safe.
struct Arrival : std::enable_shared_from_this<Arrival> {
  std::atomic<SteadyClock::time_point> latest{};
};

/// When to stop waiting. A value type.
struct Deadline {
  SteadyClock::time_point at;
  const Latch* interrupter = nullptr;
  const SilenceCheck* on_silence = nullptr;
  Arrival* arrival = nullptr;  ///< For a call to keep up to date, if its carrier can.

  Deadline within(SteadyClock::duration limit) const {
    return {std::min(at, SteadyClock::now() + limit), interrupter, on_silence, arrival};
  }
  Millis left() const { return std::chrono::ceil<Millis>(at - SteadyClock::now()); }

  /// Throws Interrupted once the interrupter has fired, or Error once the time has come.
  void check() const {
    if (interrupter != nullptr && interrupter->has_fired()) {
      throw Interrupted();
    }
    if (left() <= Millis(0)) {
      throw Error(ErrorCode::deadline_exceeded, "the proxy did not answer within the timeout");
    }
  }

  /// Waits for either latch, and returns false if `patience` ends first. Throws like check().
  bool wait_for(const Latch& latch, const Latch* other = nullptr,
                SteadyClock::time_point patience = SteadyClock::time_point::max()) const {
    Latch::wait_for_any({&latch, other, interrupter}, std::min(at, patience));
    if (latch.has_fired() || (other != nullptr && other->has_fired())) {
      return true;
    }
    check();
    return false;
  }

  /// Waits for the latch, and for `timeout` anew after each part of the answer.
  void wait_through(const Arrival& answer, Millis timeout, const Latch& latch) const {
    Deadline later = *this;
    while (!latch.has_fired()) {
      later.at = std::max(later.at, answer.latest.load() + timeout);
      later.check();
      Latch::wait_for_any({&latch, interrupter}, later.at);
    }
  }
};

}  // namespace larder
