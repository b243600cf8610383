#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "larder/base/clock.h"
#include "larder/workloads/simulate/proxy_model.h"

namespace larder::workloads {

/// Bytes, or a share of a trace's unique bytes. A value type.
struct CacheSize {
  uint64_t bytes = 0;
  std::optional<double> percent;

  /// Reads "64M" or "5%". Throws UsageError.
  static CacheSize parse(std::string_view text);

  uint64_t for_trace(uint64_t unique_bytes) const;
};

/// Like "2.2 MiB", or "500 entries" for a trace without sizes.
std::string format_cache_size(uint64_t size, bool has_sizes);

/// Gives a workload's trace for each repetition. A recorded one is the same every time.
using TraceSource = std::function<std::shared_ptr<const Trace>(uint64_t repetition)>;

enum class Goal { hits, bytes };

struct SweepOptions {
  std::vector<std::string> policies;
  std::vector<CacheSize> sizes;
  uint64_t repetitions = 3;
  uint64_t seed = 1;
  Millis miss_cost{100};
  Goal goal = Goal::hits;
  bool bodies_only = false;  ///< Rather than count memory as a proxy does.
  uint64_t header_bytes = ProxyModel::kUsualHeaderBytes;
  /// Also measures response times, through a real proxy and an origin that takes miss_cost.
  bool live = false;
  size_t live_concurrency = 1;
};

/// One policy at one size: means over the repetitions.
struct SweepPoint {
  double hit_ratio = 0;
  double byte_hit_ratio = 0;
  double hit_ratio_spread = 0;  ///< The best repetition less the worst.
  double byte_hit_ratio_spread = 0;
  double mean_cost_ms = 0;  ///< miss cost x (1 - hit ratio)
  double live_ms = 0;       ///< From one run.
  double live_hit_ratio = 0;
};

struct SweepLine {
  std::string policy;
  std::vector<SweepPoint> points;  ///< By size.
};

struct Sweep {
  std::string workload;
  uint64_t requests = 0;
  std::vector<uint64_t> sizes;  ///< Ascending.
  std::vector<SweepLine> lines;
  SweepLine belady;
  bool has_sizes = true;
  std::vector<std::string> reading_notes;  ///< The trace's.
  std::vector<std::string> assumptions;    ///< Whole sentences.
  /// The size that holds every object, and what it gets.
  uint64_t size_for_everything = 0;
  SweepPoint ceiling;
  uint64_t requests_left_out = 0;  ///< These three are the trace's.
  double share_left_out = 0;
  double share_unplaced = 0;
};

Sweep run_sweep(const TraceSource& source, const SweepOptions& options);

}  // namespace larder::workloads
