#include "larder/workloads/traces/record.h"

#include <charconv>
#include <cmath>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/http/headers.h"

namespace larder::workloads {
namespace {

constexpr uint64_t kLargestSize = uint64_t{1} << 40;
constexpr uint64_t kMostRepeats = 1'000'000;

bool is_blank(const std::optional<std::string_view>& value) {
  return !value || value->empty() || value == "-";
}

std::optional<uint64_t> parse_exponent(std::string_view text) {
  std::string pointed(text);
  std::replace(pointed.begin(), pointed.end(), ',', '.');
  const char* const end = pointed.data() + pointed.size();
  double value = 0;
  const auto [stop, error] =
      std::from_chars(pointed.data(), end, value, std::chars_format::scientific);
  const bool is_whole = error == std::errc() && stop == end && value >= 0 &&
                        value <= static_cast<double>(kLargestSize) && value == std::floor(value);
  return is_whole ? std::optional(static_cast<uint64_t>(value)) : std::nullopt;
}

// Servers have errors of their own, and log 0 for no answer.
bool is_code_in_use(uint64_t code) {
  return (code < 400 && code % 100 < 9) || (code >= 400 && code < 600);
}

uint64_t status_of(const ByRole<std::string_view>& values) {
  const std::string_view status = values[Role::status].value_or("200");
  return parse_bytes(status.substr(0, status.find(' '))).value_or(0);
}

// Of "bytes=100-199", "bytes 100-199/1000", "bytes=-500" or "100". "bytes=0-" is the whole.
std::optional<std::string> start_of_range(std::string_view text) {
  constexpr std::string_view kInRange = "0123456789-";
  text.remove_prefix(std::min(text.find_first_of(kInRange), text.size()));
  text = text.substr(0, text.find_first_not_of(kInRange));
  if (text == "0-") {
    return std::nullopt;
  }
  return std::string(text == "-" ? "" : text.substr(0, text.find('-', 1)));
}

Record::Kind kind_of(const ByRole<std::string_view>& values) {
  // The others are what traces of key-value stores and disks call it.
  if (!is_one_of(values[Role::method].value_or("GET"), {"GET", "gets", "get_lease", "read", "r"})) {
    return Record::Kind::other_method;
  }
  if (const uint64_t code = status_of(values); code != 200 && code != 206) {
    return is_code_in_use(code) ? Record::Kind::other_status : Record::Kind::unknown_status;
  }
  return values[Role::outcome] == "bypass" ? Record::Kind::bypassed : Record::Kind::request;
}

std::optional<bool> has_host(const ByRole<std::string_view>& values) {
  const std::string_view target = values[Role::key].value_or("");
  if (contains(target.substr(0, target.find('/') + 2), "://")) {
    return std::nullopt;
  }
  return !is_blank(values[Role::host]);
}

std::string key_of(const ByRole<std::string_view>& values) {
  const std::string_view target = values[Role::key].value_or("");
  if (target.empty()) {
    throw UsageError("the key or the size is missing");
  }
  std::string key;
  if (has_host(values) == true) {
    key = to_lower(*values[Role::host]);
    if (key.ends_with(":80") || key.ends_with(":443")) {
      key.erase(key.rfind(':'));
    }
    key += target.starts_with('/') ? "" : "/";
  }
  key += target;
  if (!is_blank(values[Role::query]) && !contains(target, '?')) {
    key.append(values[Role::query]->starts_with('?') ? "" : "?").append(*values[Role::query]);
  }
  return key;
}

bool is_storable(const ByRole<std::string_view>& values) {
  for (const std::string_view part : http::split_list(values[Role::cache_control].value_or(""))) {
    if (is_one_of(part, {"no-store", "private"})) {
      return false;
    }
  }
  // Larder's other reasons depend on the cache's size or on the moment.
  return !is_one_of(values[Role::reason].value_or(""),
                    {"no-freshness", "no-cache", "expired", "no-store", "vary-star", "private",
                     "authorized", "set-cookie"});
}

}  // namespace

Record record_of(const ByRole<std::string_view>& values) {
  ByRole<std::string_view> parts = values;
  if (const auto request = parse_request_line(values[Role::key].value_or(""))) {
    parts[Role::method] = request->first;
    parts[Role::key] = request->second;
  }
  Record record{kind_of(parts)};
  if (record.kind != Record::Kind::request) {
    record.size = parse_bytes(parts[Role::size].value_or(""));
    return record;
  }
  if (status_of(parts) == 206) {
    record.range = start_of_range(parts[Role::range].value_or(""));
  }
  record.key = key_of(parts);
  record.has_host = has_host(parts);
  record.is_storable = is_storable(parts);
  if (const std::optional<std::string_view> size = parts[Role::size]; !is_blank(size)) {
    record.size = parse_bytes(*size);
    if (!record.size) {
      throw UsageError(
          concat({"the size ", quote(*size), " is not a whole number of bytes; write digits only, ",
                  "or choose other fields with --columns"}));
    }
  }
  if (const std::optional<std::string_view> count = parts[Role::count]) {
    record.count = parse_bytes(*count).value_or(0);
    if (record.count == 0 || record.count > kMostRepeats) {
      throw UsageError(concat({"the count ", quote(*count), " is not from 1 to a million"}));
    }
  }
  return record;
}

std::optional<std::pair<std::string_view, std::string_view>> parse_request_line(
    std::string_view text) {
  const std::string_view method = text.substr(0, text.find(' '));
  const auto is_capital = [](char c) { return c >= 'A' && c <= 'Z'; };
  if (method.size() < 3 || !std::all_of(method.begin(), method.end(), is_capital)) {
    return std::nullopt;
  }
  const size_t version = text.rfind(" HTTP/");
  const std::string_view target = trim(text.substr(0, version).substr(method.size()));
  const bool is_request =
      version != std::string_view::npos || target.starts_with('/') || target.starts_with("http");
  return is_request ? std::optional(std::pair(method, target)) : std::nullopt;
}

std::optional<uint64_t> parse_bytes(std::string_view text) {
  if (text.find_first_of("eE") != std::string_view::npos) {
    return parse_exponent(text);
  }
  if (text.ends_with('B') || text.ends_with(']')) {
    text = trim(text.substr(0, text.size() - 1));
  }
  // One or two zeros after the mark; three could be thousands.
  for (const std::string_view zeros : {".0", ".00", ",0", ",00"}) {
    if (text.ends_with(zeros)) {
      text.remove_suffix(zeros.size());
      break;
    }
  }
  const std::optional<uint64_t> size = parse_unsigned(text);
  return size <= kLargestSize ? size : std::nullopt;
}

bool is_status(std::string_view text) {
  const uint64_t code = parse_bytes(text.substr(0, text.find(' '))).value_or(0);
  return code >= 100 && code < 600;
}

bool is_domain(std::string_view text) {
  const std::string_view name = text.substr(0, text.find(':'));
  const bool has_port = name.size() < text.size();
  if (has_port ? !parse_unsigned(text.substr(name.size() + 1)) : !contains(name, '.')) {
    return false;
  }
  const std::string_view last_label = name.substr(name.rfind('.') + 1);
  const auto fits = [](char c) { return is_letter(c) || is_digit(c) || contains("-_.", c); };
  return !last_label.empty() && is_letter(last_label.front()) &&
         std::all_of(name.begin(), name.end(), fits);
}

}  // namespace larder::workloads
