#pragma once

#include "larder/base/clock.h"
#include "larder/benchmarks/figures.h"

// Each part of the race starts its own servers. docs/design/performance.md says what they measure.
namespace larder::race {

struct RaceOptions {
  size_t rounds = 15;
  Millis round_length{300};
  uint64_t entries = 1'000'000;  ///< The parts with fewer keys have a fixed share of these.
  size_t connections = 10'000;   ///< For race_at_scale(); race_streams() has a tenth.
};

struct Standings {
  workloads::Table table;
  std::vector<Figure> figures;
};

Standings race_hits(const RaceOptions& options);
Standings race_calls(const RaceOptions& options);
Standings race_posts(const RaceOptions& options);
Standings race_under_rules(const RaceOptions& options);
Standings race_over_tls(const RaceOptions& options);
Standings race_from_disk(const RaceOptions& options);
Standings race_large_from_disk(const RaceOptions& options);
Standings race_threads(const RaceOptions& options);

Standings race_misses(const RaceOptions& options);
Standings race_spread_of_misses(const RaceOptions& options);
Standings race_streams(const RaceOptions& options);
Standings race_mix(const RaceOptions& options);

Standings race_with_stalled_fetches(const RaceOptions& options);
Standings race_during_upkeep(const RaceOptions& options);

Standings race_at_scale(const RaceOptions& options);

}  // namespace larder::race
