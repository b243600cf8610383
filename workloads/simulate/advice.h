#pragma once

#include "larder/workloads/simulate/sweep.h"

namespace larder::workloads {

/// A place in a sweep. A value type.
struct Choice {
  size_t line = 0;
  size_t size = 0;

  bool operator==(const Choice&) const = default;
};

struct Recommendation {
  std::optional<Choice> choice;  ///< Nothing where the text says why there is none.
  std::string text;
};

/// The smallest size that gives 95% of the most that any size gives, in hits or in bytes by the
/// goal. The policy is auto, unless another leads it there by a point and by more than the spread.
Recommendation recommend(const Sweep& sweep, const SweepOptions& options);

}  // namespace larder::workloads
