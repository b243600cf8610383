#include "larder/workloads/simulate/simulator.h"

#include "larder/cache/cache.h"

namespace larder::workloads {

Simulated simulate(const Trace& trace, const std::string& policy, uint64_t capacity, uint64_t seed,
                   Progress* progress, const Weigher& weigh) {
  constexpr uint64_t kProgressStep = 65'536;
  Cache<char> cache({.capacity = capacity, .policy = policy, .seed = seed});
  const auto value = std::make_shared<const char>();
  Tally tally;
  const SteadyClock::time_point started = SteadyClock::now();
  for (const uint32_t object : trace.requests) {
    const std::string_view key(reinterpret_cast<const char*>(&object), sizeof object);
    const uint64_t size = trace.sizes[object];
    const bool hit = cache.get(key) != nullptr;
    if (!hit) {
      cache.put(key, value, {.size = weigh ? weigh(object) : size});
    }
    tally.count(trace.bytes_of_request(tally.requests), hit);
    if (progress != nullptr && tally.requests % kProgressStep == 0) {
      progress->advance(kProgressStep);
    }
  }
  const double nanos = 1e9 * to_seconds(SteadyClock::now() - started);
  if (progress != nullptr) {
    progress->advance(tally.requests % kProgressStep);
  }
  return {tally, nanos / static_cast<double>(std::max<uint64_t>(tally.requests, 1))};
}

}  // namespace larder::workloads
