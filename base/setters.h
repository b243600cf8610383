#pragma once

#include <initializer_list>
#include <utility>

#include "larder/base/command_line.h"
#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"

// Makers of Flag::set. Each keeps a reference to its target.
namespace larder {

template <class Target, class Parse>
Setter set(Target& target, Parse parse) {
  return [&target, parse](std::string_view text) { target = parse(text); };
}

/// For a flag that may repeat, and may hold several values with commas between them.
template <class Target, class Parse>
Setter append_each(std::vector<Target>& targets, Parse parse) {
  return Setter::repeatable([&targets, parse](std::string_view text) {
    for (const std::string_view item : split(text, ',')) {
      targets.emplace_back(parse(item));
    }
  });
}

/// For a flag that may repeat, and whose values may hold commas.
inline Setter append_text(std::vector<std::string>& targets) {
  return Setter::repeatable([&targets](std::string_view text) { targets.emplace_back(text); });
}

inline Setter set_text(std::string& target) {
  return [&target](std::string_view text) { target = text; };
}

template <class Integer>
Setter set_count(Integer& target, uint64_t lowest, uint64_t highest) {
  return [=, &target](std::string_view text) {
    target = static_cast<Integer>(parse_count(text, lowest, highest));
  };
}

inline Setter set_size(uint64_t& target, uint64_t lowest, uint64_t highest) {
  return [=, &target](std::string_view text) {
    target = parse_size(text);
    if (target < lowest || target > highest) {
      throw UsageError(concat(
          {quote(text), " is not between ", format_size(lowest), " and ", format_size(highest)}));
    }
  };
}

inline Setter set_timeout(Millis& target) {
  return [&target](std::string_view text) {
    target = parse_duration(text);
    if (target < Millis(1) || target > std::chrono::days(20)) {
      throw UsageError(quote(text) + " is not between 1ms and 20d");
    }
  };
}

template <class Value>
Value parse_choice(std::string_view text,
                   std::initializer_list<std::pair<std::string_view, Value>> choices) {
  std::vector<std::string_view> names;
  for (const auto& [name, value] : choices) {
    if (equals_ignoring_case(trim(text), name)) {
      return value;
    }
    names.push_back(name);
  }
  throw UsageError(concat({quote(text), " is not one of: ", join(names, ", ")}));
}

inline std::vector<Flag> all_of(std::initializer_list<std::vector<Flag>> groups) {
  std::vector<Flag> flags;
  for (const std::vector<Flag>& group : groups) {
    flags.insert(flags.end(), group.begin(), group.end());
  }
  return flags;
}

}  // namespace larder
