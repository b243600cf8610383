#pragma once

#include <functional>

#include "larder/base/progress.h"
#include "larder/workloads/traces/tally.h"
#include "larder/workloads/traces/trace.h"

namespace larder::workloads {

/// The room that an object takes in a cache. An empty one stands for its size.
using Weigher = std::function<uint64_t(uint32_t object)>;

inline constexpr uint64_t kNeverStored = UINT64_MAX;

struct Simulated {
  Tally tally;
  double nanos_per_request = 0;
};

/// Replays the trace through a Cache with that policy, from empty. Every fetch costs the same.
Simulated simulate(const Trace& trace, const std::string& policy, uint64_t capacity, uint64_t seed,
                   Progress* progress = nullptr, const Weigher& weigh = {});

/// Belady's rule, which knows the future: admit every miss and evict what is needed furthest
/// ahead. With equal sizes nothing that admits every miss does better. Once sizes differ it is no
/// bound, since keeping small objects can bring more hits. Immutable.
class Belady {
 public:
  /// The trace must outlive it.
  explicit Belady(const Trace& trace);

  Tally simulate(uint64_t capacity, const Weigher& weigh = {}) const;

 private:
  const Trace& trace_;
  std::vector<uint32_t> next_use_;  // By request.
};

inline constexpr std::string_view kBeladyCaveat =
    "Belady's rule knows the future. It is an upper bound only where all objects have one size.";

}  // namespace larder::workloads
