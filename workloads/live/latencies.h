#pragma once

#include <chrono>
#include <cstdint>
#include <vector>

namespace larder::workloads {

/// Any number of durations in fixed memory, with percentiles within 1%. A value type.
class Latencies {
 public:
  void add(std::chrono::nanoseconds duration);
  void add(const Latencies& other);

  uint64_t count() const { return count_; }
  double mean_ms() const;

  /// The duration that this share, from 0 to 1, of all did not exceed.
  double percentile_ms(double share) const;

 private:
  std::vector<uint64_t> buckets_;
  uint64_t count_ = 0;
  double total_nanos_ = 0;
};

}  // namespace larder::workloads
