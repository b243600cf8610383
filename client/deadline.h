#pragma once

#include <algorithm>
#include <functional>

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

/// When to stop waiting. A value type.
struct Deadline {
  SteadyClock::time_point at;
  const Latch* interrupter = nullptr;
  const SilenceCheck* on_silence = nullptr;

  Deadline within(SteadyClock::duration limit) const {
    return {std::min(at, SteadyClock::now() + limit), interrupter, on_silence};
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
};

}  // namespace larder
