#pragma once

#include <functional>
#include <span>

#include "larder/workloads/traces/line_reader.h"
#include "larder/workloads/traces/record.h"

namespace larder::workloads {

/// How to read one file. Not thread-safe.
struct TraceFormat {
  std::string name;
  std::string fields;  ///< Which it takes, for the user to see.
  /// Throws UsageError for a bad line.
  std::function<Record(std::string_view line)> parse;
  /// How many of the first lines are a title or header.
  size_t heading_lines = 0;
  /// Whether no more than habit says which field is the key, so that the content must bear it out.
  bool key_is_assumed = false;
};

/// A file's first lines.
using Sample = std::span<const Line>;

// Each returns nothing if the file is not of its kind, and throws UsageError if it is but leaves a
// doubt. detect_trace_format() tries them in an order that suits them.
std::optional<TraceFormat> detect_json_lines(Sample sample, const Columns& columns);
std::optional<TraceFormat> detect_pairs(Sample sample, const Columns& columns);
std::optional<TraceFormat> detect_w3c_log(Sample sample, const Columns& columns);
std::optional<TraceFormat> detect_headed_table(Sample sample, const Columns& columns);
std::optional<TraceFormat> detect_text_log(Sample sample, const Columns& columns);
std::optional<TraceFormat> detect_proxy_log(Sample sample, const Columns& columns);
std::optional<TraceFormat> detect_bare_table(Sample sample, const Columns& columns);

/// Throws UsageError when the sample leaves it open.
TraceFormat detect_trace_format(Sample sample, const Columns& columns);

/// Every line is one key, whatever it looks like. Throws UsageError if `columns` names more.
TraceFormat key_list_format(const Columns& columns);

/// For a line of a log that holds no request. Throws UsageError unless it is a comment or reads
/// like a server's message.
Record other_line(std::string_view line);

/// Comments have no vote.
bool holds_for_most(Sample sample, const std::function<bool(std::string_view line)>& holds);

}  // namespace larder::workloads
