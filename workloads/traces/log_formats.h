#pragma once

#include "larder/workloads/traces/trace_formats.h"

// Each returns nothing when the line is not of its format.
namespace larder::workloads {

/// nginx's and Apache's common and combined formats, also with a virtual host in front.
std::optional<Record> parse_common_log(std::string_view line);

/// Squid's native format.
std::optional<Record> parse_squid_log(std::string_view line);

/// Larder's own access log, as text and as JSON.
std::optional<Record> parse_larder_log(std::string_view line);
std::optional<Record> parse_larder_json_log(std::string_view line);

}  // namespace larder::workloads
