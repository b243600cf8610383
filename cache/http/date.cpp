#include "larder/cache/http/date.h"

#include <array>
#include <cstdio>
#include <span>

#include "larder/base/text.h"

namespace larder::http {
namespace {

namespace chrono = std::chrono;

constexpr std::array kMonths = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
constexpr std::array kDays = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
constexpr std::array kLongDays = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                  "Thursday", "Friday", "Saturday"};

// In these layouts d, y, h, m and s are digits, and _ is a digit of the day or a space.
// W is a weekday, L a long one, M a month and Z "GMT". Anything else stands for itself.
constexpr std::array<std::string_view, 3> kLayouts = {
    "W, dd M yyyy hh:mm:ss Z", "L, dd-M-yy hh:mm:ss Z", "W M _d hh:mm:ss yyyy"};

struct Fields {
  int year = 0;
  int month = 0;
  int day = 0;
  int hour = 0;
  int minute = 0;
  int second = 0;
};

bool take(std::string_view& text, std::string_view word) {
  if (!equals_ignoring_case(text.substr(0, word.size()), word)) {
    return false;
  }
  text.remove_prefix(word.size());
  return true;
}

// The name's number from 1, or 0.
int take_name(std::string_view& text, std::span<const char* const> names) {
  for (size_t i = 0; i < names.size(); ++i) {
    if (take(text, names[i])) {
      return static_cast<int>(i + 1);
    }
  }
  return 0;
}

bool take_digit(std::string_view& text, int& number) {
  if (text.empty() || !is_digit(text.front())) {
    return false;
  }
  number = number * 10 + (text.front() - '0');
  text.remove_prefix(1);
  return true;
}

bool take_symbol(std::string_view& text, char symbol, Fields& fields) {
  switch (symbol) {
    case 'W':
      return take_name(text, kDays) != 0;
    case 'L':
      return take_name(text, kLongDays) != 0;
    case 'M':
      fields.month = take_name(text, kMonths);
      return fields.month != 0;
    case 'Z':
      return take(text, "GMT");
    case '_':
      return take(text, " ") || take_digit(text, fields.day);
    case 'd':
      return take_digit(text, fields.day);
    case 'y':
      return take_digit(text, fields.year);
    case 'h':
      return take_digit(text, fields.hour);
    case 'm':
      return take_digit(text, fields.minute);
    case 's':
      return take_digit(text, fields.second);
    default:
      return take(text, {&symbol, 1});
  }
}

std::optional<Fields> match(std::string_view text, std::string_view layout) {
  Fields fields;
  for (const char symbol : layout) {
    if (!take_symbol(text, symbol, fields)) {
      return std::nullopt;
    }
  }
  return text.empty() ? std::optional(fields) : std::nullopt;
}

// The latest year with these two digits that is at most 50 years ahead.
int widen_year(int two_digits, TimePoint now) {
  const chrono::year_month_day today(chrono::floor<chrono::days>(now));
  const int latest = static_cast<int>(today.year()) + 50;
  return latest - (latest - two_digits) % 100;
}

std::optional<TimePoint> to_time(const Fields& fields) {
  const chrono::year_month_day date = chrono::year(fields.year) / fields.month / fields.day;
  if (!date.ok() || fields.hour > 23 || fields.minute > 59 || fields.second > 60) {
    return std::nullopt;
  }
  // A leap second counts as the nearest earlier time (RFC 9111, section 4.2).
  return TimePoint(chrono::sys_days(date)) + chrono::hours(fields.hour) +
         chrono::minutes(fields.minute) + Seconds(std::min(fields.second, 59));
}

}  // namespace

std::optional<TimePoint> parse_date(std::string_view text, TimePoint now) {
  for (const std::string_view layout : kLayouts) {
    if (std::optional<Fields> fields = match(trim(text), layout)) {
      if (!contains(layout, "yyyy")) {
        fields->year = widen_year(fields->year, now);
      }
      return to_time(*fields);
    }
  }
  return std::nullopt;
}

std::optional<TimePoint> date_in(const Headers& headers, std::string_view name, TimePoint now) {
  return parse_date(headers.first(name).value_or(""), now);
}

std::string format_date(TimePoint time) {
  const auto midnight = chrono::floor<chrono::days>(time);
  const chrono::year_month_day date(midnight);
  const auto second = static_cast<int>(chrono::floor<Seconds>(time - midnight).count());
  std::array<char, 64> text{};
  std::snprintf(text.data(), text.size(), "%s, %02u %s %04d %02d:%02d:%02d GMT",
                kDays.at(chrono::weekday(midnight).c_encoding()), static_cast<unsigned>(date.day()),
                kMonths.at(static_cast<unsigned>(date.month()) - 1), static_cast<int>(date.year()),
                second / 3600, second / 60 % 60, second % 60);
  return text.data();
}

}  // namespace larder::http
