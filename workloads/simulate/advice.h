#pragma once

#include "larder/workloads/simulate/sweep.h"

namespace larder::workloads {

struct Recommendation {
  size_t line = 0;
  size_t size = 0;
  std::string text;
};

/// The smallest size that gives 95% of the largest saving that any size gives, with the policy that
/// saves most at that size. By the goal, the saving is in mean cost or in bytes.
Recommendation recommend(const Sweep& sweep, const SweepOptions& options);

}  // namespace larder::workloads
