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

uint64_t SharedCount::value() const {
  uint64_t total = 0;
  for (const Part& part : parts_) {
    total += part.count.value();
  }
  return total;
}

std::shared_ptr<RuleMetrics> Metrics::for_rule(const std::string& name) {
  const std::lock_guard lock(mutex_);
  std::erase_if(rules_, [](const auto& named) { return named.second.expired(); });
  std::shared_ptr<RuleMetrics> metrics = rules_[name].lock();
  if (!metrics) {
    metrics = std::make_shared<RuleMetrics>(name, calls_.size());
    rules_[name] = metrics;
  }
  return metrics;
}

std::vector<std::shared_ptr<const RuleMetrics>> Metrics::rules() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::shared_ptr<const RuleMetrics>> held;
  for (const auto& [name, weak] : rules_) {
    if (std::shared_ptr<const RuleMetrics> metrics = weak.lock()) {
      held.push_back(std::move(metrics));
    }
  }
  return held;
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
