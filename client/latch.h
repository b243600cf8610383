#pragma once

#include <initializer_list>
#include <mutex>
#include <vector>

#include "larder/base/clock.h"
#include "larder/base/files.h"

namespace larder {

/// Something that happens once, and that threads can wait for among other things. Thread-safe.
class Latch {
 public:
  void fire();
  bool has_fired() const;

  /// Readable once it has fired. Throws std::runtime_error if the system has no descriptor left.
  int descriptor() const;

  /// Returns when one of them has fired, or at that time. Null ones are left out.
  static void wait_for_any(std::initializer_list<const Latch*> latches,
                           SteadyClock::time_point until);

 private:
  struct Waiter;

  mutable std::mutex mutex_;  // Guards the rest, and is taken before a waiter's.
  bool fired_ = false;
  mutable std::vector<Waiter*> waiters_;
  mutable FileDescriptor reading_end_;  // Made when it is first asked for.
  mutable FileDescriptor writing_end_;
};

}  // namespace larder
