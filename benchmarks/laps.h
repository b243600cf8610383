#pragma once

#include <vector>

#include "larder/benchmarks/contestants.h"
#include "larder/benchmarks/parts.h"

namespace larder::race {

inline constexpr size_t kConnections = 64;
inline constexpr uint64_t kWarmKeys = 200;

/// One contestant's figures, by round. A value type.
struct Laps {
  void add(const Contestant& contestant, Driver& driver, const Driver::Requests& requests,
           Millis length);

  // The medians.
  double rate() const { return median(rates); }
  double cpu() const { return median(cpu_micros); }
  double p99() const { return median(p99_millis); }

  /// The median of the rounds' ratios, which a machine's drift moves less than that of the medians.
  double rate_over(const Laps& other) const { return median_ratio(rates, other.rates); }
  double cpu_over(const Laps& other) const { return median_ratio(cpu_micros, other.cpu_micros); }
  double p99_over(const Laps& other) const { return median_ratio(p99_millis, other.p99_millis); }

  uint64_t replies = 0;
  std::vector<double> rates;
  std::vector<double> cpu_micros;
  std::vector<double> p99_millis;
};

/// Prebuilt requests for keys drawn uniformly.
Driver::Requests hits_on(const Protocol& protocol, uint64_t keys);

/// For each key from `first` on, once.
Driver::Requests misses_on(const Protocol& protocol, uint64_t first = 0);

using RequestsFor = std::function<Driver::Requests(const Protocol&)>;

/// Interleaves the rounds, so that a slow spell of the machine falls on all alike. It adds a row
/// for each contestant, with the first one's rate as a multiple of its own.
std::vector<Laps> add_race(const std::vector<Contestant>& contestants, size_t body_size,
                           const RequestsFor& requests_for, const RaceOptions& options,
                           workloads::Table& table);

}  // namespace larder::race
