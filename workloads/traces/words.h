#pragma once

#include <optional>
#include <string>
#include <vector>

// Ways to cut a line up.
namespace larder::workloads {

/// RFC 4180, except that a field cannot span lines. Empty fields at the end are dropped. Nothing
/// when a quote is left open.
std::optional<std::vector<std::string>> split_fields(std::string_view line, char separator);

/// What is in quotes, brackets or braces is one word, with them.
std::vector<std::string_view> split_words(std::string_view line);

/// Without the quotes, brackets or braces around it.
std::string_view unwrapped(std::string_view word);

}  // namespace larder::workloads
