#pragma once

#include "larder/base/clock.h"
#include "larder/workloads/table.h"

// Each part of the race starts its own servers, and returns one table.
namespace larder::race {

struct RaceOptions {
  size_t rounds = 7;
  Millis round_length{1500};
  uint64_t entries = 1'000'000;  ///< These two are for race_at_scale().
  size_t connections = 10'000;
};

workloads::Table race_hits(const RaceOptions& options);
workloads::Table race_calls(const RaceOptions& options);
workloads::Table race_misses(const RaceOptions& options);
workloads::Table race_with_stalled_fetches(const RaceOptions& options);
workloads::Table race_at_scale(const RaceOptions& options);
workloads::Table race_threads(const RaceOptions& options);

double median(std::vector<double> values);

}  // namespace larder::race
