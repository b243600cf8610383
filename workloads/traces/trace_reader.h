#pragma once

#include "larder/workloads/traces/columns.h"
#include "larder/workloads/traces/sizes.h"
#include "larder/workloads/traces/trace.h"

namespace larder::workloads {

struct TraceOptions {
  bool key_per_line = false;  ///< Rather than tell the format from the content.
  bool skip_bad_lines = false;
  Columns columns;
};

/// Reads any format in trace_format.h. A key gets the largest size that the file gives it, and
/// one from `sizes` if the file has none. Throws UsageError, naming the line.
Trace read_trace(const std::string& path, const TraceOptions& options, const SizeModel& sizes);

}  // namespace larder::workloads
