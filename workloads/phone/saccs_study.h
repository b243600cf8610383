#pragma once

#include <string>

#include "larder/base/clock.h"

namespace larder::workloads {

/// What the paper leaves open. docs/design/studies.md has the rest.
struct SaccsOptions {
  uint64_t cache_bytes = 300 * 1024;
  Seconds mean_update_interval{5000};
  Seconds duration{100'000};
  uint64_t seed = 1;
};

/// Each is for one query, on average.
struct SaccsResult {
  uint64_t queries = 0;
  double hits = 0;
  double delay_seconds = 0;
  double bytes = 0;
  double downloads = 0;
};

/// Zeitunlian and Haraty's simulation, on the shipped LocalCache and ChangeTracker.
SaccsResult run_saccs_study(const std::string& policy, const SaccsOptions& options);

}  // namespace larder::workloads
