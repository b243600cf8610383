#pragma once

#include <cstdint>
#include <string>

#include "larder/base/clock.h"

namespace larder {

/// A progress bar on standard error, if that is a terminal and the work takes long enough to need
/// one. It clears its line when it goes. Not thread-safe.
class Progress {
 public:
  /// A total of 0 is unknown, and shows a count instead.
  Progress(std::string label, uint64_t total);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void advance(uint64_t amount);

 private:
  std::string label_;
  uint64_t total_;
  uint64_t done_ = 0;
  bool enabled_;
  bool drawn_ = false;
  SteadyClock::time_point next_drawing_;
};

}  // namespace larder
