#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "larder/workloads/traces/line_reader.h"

// The kinds of file that hold requests: logs, tables and plain lists of keys.
namespace larder::workloads {

/// What one line says.
struct Record {
  std::string key;
  std::optional<uint64_t> size;
  /// False for a request that says nothing about a cacheable body: no GET, or not answered 200.
  bool counts = true;
};

struct TraceFormat {
  std::string name;
  /// How many of the first lines are a title or header.
  size_t heading_lines = 0;
  /// Nothing for a line that holds no request, like a comment. Throws UsageError for a bad one.
  std::function<std::optional<Record>(std::string_view line)> parse;
};

/// Tells the format from a file's first lines. Throws UsageError when they leave it open.
TraceFormat detect_trace_format(std::span<const Line> first_lines);

/// Every line is one key, whatever it looks like.
TraceFormat key_list_format();

}  // namespace larder::workloads
