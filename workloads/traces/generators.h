#pragma once

#include <string_view>

#include "larder/cache/random.h"
#include "larder/workloads/traces/sizes.h"
#include "larder/workloads/traces/trace.h"

namespace larder::workloads {

inline constexpr std::string_view kWorkloadHelp =
    "uniform, exponential, zipf, recent, loop or scan, with parameters as in "
    "zipf:keys=1000:exponent=0.9; A+B runs one after the other";

struct WorkloadOptions {
  uint64_t requests = 100'000;
  uint64_t keys = 10'000;  ///< Unless the description names its own.
  uint64_t seed = 1;
};

/// Generates the workload that the text describes; see docs/reference/bench.md. The phases of A+B
/// share the requests equally, and have no objects in common. Throws UsageError.
Trace generate(std::string_view description, const WorkloadOptions& options,
               const SizeModel& sizes);

/// Draws ranks from 0, the most popular, with chances that fall as 1 / (rank + 1)^exponent.
/// Immutable.
class Zipf {
 public:
  Zipf(uint64_t keys, double exponent);
  uint32_t draw(Random& random) const;

 private:
  std::vector<double> cumulative_;
};

double draw_exponential(Random& random, double mean);

}  // namespace larder::workloads
