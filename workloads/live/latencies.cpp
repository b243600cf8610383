#include "larder/workloads/live/latencies.h"

#include <algorithm>
#include <cmath>

namespace larder::workloads {
namespace {

// So each bucket is 1.1% wide.
constexpr double kBucketsPerOctave = 64;

}  // namespace

void Latencies::add(std::chrono::nanoseconds duration) {
  const double nanos = std::max(static_cast<double>(duration.count()), 1.0);
  const auto bucket = static_cast<size_t>(std::log2(nanos) * kBucketsPerOctave);
  buckets_.resize(std::max(buckets_.size(), bucket + 1));
  ++buckets_[bucket];
  ++count_;
  total_nanos_ += nanos;
}

void Latencies::add(const Latencies& other) {
  buckets_.resize(std::max(buckets_.size(), other.buckets_.size()));
  for (size_t i = 0; i < other.buckets_.size(); ++i) {
    buckets_[i] += other.buckets_[i];
  }
  count_ += other.count_;
  total_nanos_ += other.total_nanos_;
}

double Latencies::mean_ms() const {
  return count_ == 0 ? 0 : total_nanos_ / static_cast<double>(count_) / 1e6;
}

double Latencies::percentile_ms(double share) const {
  const double wanted = std::max(share * static_cast<double>(count_), 1.0);
  uint64_t seen = 0;
  for (size_t bucket = 0; bucket < buckets_.size(); ++bucket) {
    seen += buckets_[bucket];
    if (static_cast<double>(seen) >= wanted) {
      return std::exp2((static_cast<double>(bucket) + 0.5) / kBucketsPerOctave) / 1e6;
    }
  }
  return 0;
}

}  // namespace larder::workloads
