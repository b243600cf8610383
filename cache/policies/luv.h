#pragma once

#include "larder/cache/policies/lrfu.h"

namespace larder {

/// Least Unified Value (Bahn et al., 2002): LRFU's sum, times the cost of fetching the object again
/// for each byte that it takes. It keeps what is slow to fetch. O(log n). Not thread-safe.
class LuvPolicy final : public LrfuPolicy {
 private:
  double weight(const Entry& entry) const override {
    return entry.cost / static_cast<double>(entry.size);
  }
};

}  // namespace larder
