#include "larder/base/units.h"

#include <array>
#include <cmath>
#include <optional>

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder {
namespace {

template <class Predicate>
std::string_view take_while(std::string_view& text, Predicate accepts) {
  const auto end = std::find_if_not(text.begin(), text.end(), accepts);
  const std::string_view taken = text.substr(0, static_cast<size_t>(end - text.begin()));
  text.remove_prefix(taken.size());
  return taken;
}

// Not strtod, which follows the locale and accepts "nan" and "0x10".
std::optional<double> take_number(std::string_view& text) {
  std::string digits(take_while(text, is_digit));
  size_t decimals = 0;
  if (text.starts_with('.')) {
    text.remove_prefix(1);
    const std::string_view fraction = take_while(text, is_digit);
    digits += fraction;
    decimals = fraction.size();
  }
  text = trim(text);
  const std::optional<uint64_t> value = parse_unsigned(digits);
  if (!value) {
    return std::nullopt;
  }
  return static_cast<double>(*value) / std::pow(10.0, static_cast<double>(decimals));
}

std::optional<double> bytes_in(std::string_view unit) {
  if (is_one_of(unit, {"", "b", "byte", "bytes"})) {
    return 1;
  }
  const size_t power = std::string_view("kmgt").find(to_lower(unit.front()));
  if (power == std::string_view::npos || !is_one_of(unit.substr(1), {"", "b", "i", "ib"})) {
    return std::nullopt;
  }
  return std::pow(1024.0, static_cast<double>(power + 1));
}

std::optional<Millis> length_of(std::string_view unit) {
  if (is_one_of(unit, {"ms", "msec", "millisecond", "milliseconds"})) {
    return Millis(1);
  }
  if (is_one_of(unit, {"s", "sec", "secs", "second", "seconds"})) {
    return Seconds(1);
  }
  if (is_one_of(unit, {"m", "min", "mins", "minute", "minutes"})) {
    return std::chrono::minutes(1);
  }
  if (is_one_of(unit, {"h", "hr", "hour", "hours"})) {
    return std::chrono::hours(1);
  }
  if (is_one_of(unit, {"d", "day", "days"})) {
    return std::chrono::days(1);
  }
  return std::nullopt;
}

}  // namespace

uint64_t parse_size(std::string_view text) {
  constexpr double kLargest = 0x1p53;
  std::string_view rest = trim(text);
  const std::optional<double> number = take_number(rest);
  const std::optional<double> unit = bytes_in(rest);
  if (!number || !unit || *number * *unit > kLargest) {
    throw UsageError(quote(text) + " is not a size; write it like 4096, 64M or 1.5GiB");
  }
  return static_cast<uint64_t>(std::llround(*number * *unit));
}

Millis parse_duration(std::string_view text) {
  constexpr double kLongest = 100.0 * 365 * 24 * 3600 * 1000;
  std::string_view rest = trim(text);
  const bool bare = std::none_of(rest.begin(), rest.end(), is_letter) && !contains(rest, ' ');
  double millis = 0;
  do {
    const std::optional<double> number = take_number(rest);
    const std::string_view name = take_while(rest, is_letter);
    const std::optional<Millis> unit = length_of(bare && rest.empty() ? "s" : name);
    if (number && unit) {
      millis += *number * static_cast<double>(unit->count());
    }
    if (!number || !unit || millis > kLongest) {
      throw UsageError(quote(text) + " is not a duration; write it like 250ms, 30s, 5m or 1h");
    }
    rest = trim(rest);
  } while (!rest.empty());
  return Millis(std::llround(millis));
}

uint64_t parse_count(std::string_view text, uint64_t lowest, uint64_t highest) {
  const std::optional<uint64_t> count = parse_unsigned(trim(text));
  if (!count || *count < lowest || *count > highest) {
    throw UsageError(concat({quote(text), " is not a whole number from ", std::to_string(lowest),
                             " to ", std::to_string(highest)}));
  }
  return *count;
}

double parse_number(std::string_view text) {
  std::string_view rest = trim(text);
  const std::optional<double> number = take_number(rest);
  if (!number || !rest.empty()) {
    throw UsageError(quote(text) + " is not a number; write it like 10 or 0.78");
  }
  return *number;
}

bool parse_switch(std::string_view text) {
  if (is_one_of(trim(text), {"true", "yes", "on", "1"})) {
    return true;
  }
  if (is_one_of(trim(text), {"false", "no", "off", "0"})) {
    return false;
  }
  throw UsageError(quote(text) + " is neither true nor false");
}

std::string format_size(uint64_t bytes) {
  constexpr std::array kUnits = {" B", " KiB", " MiB", " GiB", " TiB"};
  auto value = static_cast<double>(bytes);
  size_t unit = 0;
  while (value >= 1024 && unit + 1 < kUnits.size()) {
    value /= 1024;
    ++unit;
  }
  return to_fixed(value, value == std::floor(value) ? 0 : 1) + kUnits.at(unit);
}

std::string format_duration(Millis duration) {
  if (duration.count() % 1000 == 0) {
    return std::to_string(duration.count() / 1000) + "s";
  }
  return std::to_string(duration.count()) + "ms";
}

}  // namespace larder
