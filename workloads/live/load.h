#pragma once

#include <atomic>
#include <functional>
#include <map>

#include "larder/client/types.h"
#include "larder/workloads/live/latencies.h"
#include "larder/workloads/traces/tally.h"
#include "larder/workloads/traces/trace.h"

namespace larder::workloads {

/// The URL of a trace's object.
using UrlFor = std::function<std::string(uint32_t object)>;

/// URLs on the demo origin that ask for the trace's sizes. The trace must outlive the result.
UrlFor demo_urls(const std::string& origin, const Trace& trace);

struct LoadOptions {
  ConnectionOptions connection;
  size_t concurrency = 1;
  /// Requests a second; 0 for as fast as they are answered. At a fixed rate a request's time counts
  /// from when it was due, so that a stall shows in full.
  double rate = 0;
  /// Repeats the trace for this long, rather than play it once.
  std::optional<Millis> duration;
  /// Ends the run early once it is set.
  const std::atomic<bool>* interrupted = nullptr;
};

struct LoadResult {
  Tally tally;
  Latencies all;
  std::map<Outcome, Latencies> by_outcome;
  uint64_t verified_bodies = 0;  ///< Only the demo origin's can be.
  uint64_t wrong_bodies = 0;
  uint64_t error_statuses = 0;  ///< Answers of 400 and above.
  uint64_t failed_calls = 0;
  std::string first_failure;
  double seconds = 0;
};

/// Plays the trace against a live proxy. Throws Error if that cannot be reached at the start.
LoadResult run_load(const Trace& trace, const UrlFor& url_for, const LoadOptions& options);

}  // namespace larder::workloads
