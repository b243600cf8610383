#pragma once

#include "larder/io/event_loop.h"

namespace larder::io {

/// A timer for less than a millisecond; a loop's own goes by the kernel's ticks. It takes a
/// descriptor. Not thread-safe.
class FineTimer {
 public:
  /// Throws std::runtime_error.
  FineTimer(EventLoop& loop, std::function<void()> on_time);

  /// Fires once after `delay`, and after a turn of the loop, in place of any earlier setting.
  void start(Micros delay);

 private:
  FileDescriptor descriptor_;
  Watcher watcher_;
};

}  // namespace larder::io
