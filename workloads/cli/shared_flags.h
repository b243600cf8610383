#pragma once

#include "larder/base/command_line.h"
#include "larder/workloads/report/table.h"
#include "larder/workloads/simulate/sweep.h"
#include "larder/workloads/traces/generators.h"
#include "larder/workloads/traces/trace_reader.h"

// Flags that several subcommands have.
namespace larder::workloads::cli {

/// Where the requests come from.
struct SourceOptions {
  std::vector<std::string> traces;
  std::vector<std::string> workloads;
  WorkloadOptions workload;
  TraceOptions trace;
  std::string sizes;  ///< Empty for 10K in a workload, and 1 in a trace that has none.

  std::vector<Flag> flags();

  /// Throws UsageError for a flag that the chosen kind of source has no use for.
  static void refuse_idle_flags(const GivenFlags& given);

  /// One for each trace and workload. Prints what reading the traces had to note.
  /// Throws UsageError, also when there is none.
  std::vector<TraceSource> open() const;
};

/// An empty list then stands for every policy.
Flag policy_flag(std::vector<std::string>& policies);
Flag cache_size_flag(std::vector<CacheSize>& sizes, std::string_view defaults);
Flag format_flag(TableFormat& format);

/// The sizes that were given, or else the defaults.
std::vector<CacheSize> sizes_or(const std::vector<CacheSize>& sizes, std::string_view defaults);

/// A remark goes beside a table for people, and to standard error where a program reads the output.
void print_remark(TableFormat format, std::string_view remark);

}  // namespace larder::workloads::cli
