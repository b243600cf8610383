#include "larder/proxy/observe/metrics.h"

namespace larder::proxy {

void Histogram::observe(std::chrono::nanoseconds duration) {
  // Linear, since hits end the search in the first buckets.
  size_t bucket = 0;
  while (bucket < kBoundsInNanos.size() && duration.count() > kBoundsInNanos[bucket]) {
    ++bucket;
  }
  buckets[bucket].add();
  nanos.add(static_cast<uint64_t>(duration.count()));
}

void Histogram::add(const Histogram& other) {
  for (size_t i = 0; i < buckets.size(); ++i) {
    buckets[i].add(other.buckets[i].value());
  }
  nanos.add(other.nanos.value());
}

uint64_t Histogram::count() const {
  uint64_t total = 0;
  for (const Counter& bucket : buckets) {
    total += bucket.value();
  }
  return total;
}

void Metrics::sum_calls(CallMetrics& total) const {
  for (const CallMetrics& thread : calls_) {
    for (const Outcome outcome : kOutcomes) {
      total.durations[outcome].add(thread.durations[outcome]);
      total.body_bytes[outcome].add(thread.body_bytes[outcome].value());
    }
    for (const ErrorCode code : kProxyErrorCodes) {
      total.errors[code].add(thread.errors[code].value());
    }
  }
}

}  // namespace larder::proxy
