#pragma once

#include <concepts>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace larder {

/// The release, such as "0.2.0".
std::string_view version();

using Arguments = std::span<const std::string>;

/// What a flag does with its value. It throws UsageError for a bad one.
class Setter {
 public:
  template <std::invocable<std::string_view> Apply>
  Setter(Apply apply) : apply_(std::move(apply)) {}

  /// Marks a setter whose values add up, so that its flag may be given several times.
  static Setter repeatable(Setter setter) {
    setter.is_repeatable_ = true;
    return setter;
  }

  void operator()(std::string_view value) const { apply_(value); }
  bool is_repeatable() const { return is_repeatable_; }

 private:
  std::function<void(std::string_view)> apply_;
  bool is_repeatable_ = false;
};

struct Flag {
  std::string name;        ///< Without the dashes.
  std::string value_name;  ///< Empty for a switch, whose value is "true" unless given with "=".
  std::string help;
  Setter set;
  char letter = 0;  ///< The short form, if any.
};

/// The flags that were given. It sees to it that each is obeyed or refused, and never dropped.
/// Not thread-safe.
class GivenFlags {
 public:
  /// False if the flag has had that value already. Throws UsageError for another value, unless the
  /// flag is repeatable.
  bool add(const Flag& flag, std::string_view value);

  /// Takes in the flags of a source that counts for less.
  void merge(GivenFlags other) { values_.merge(other.values_); }

  bool has(std::string_view name) const { return values_.contains(name); }

  /// Throws UsageError if one of `names` was given without the flag that it depends on.
  void refuse_without(std::string_view needed, std::initializer_list<std::string_view> names) const;

  /// Throws UsageError if one of `names` was given beside a flag that leaves it no effect.
  void refuse_beside(std::string_view rival, std::initializer_list<std::string_view> names) const;

 private:
  std::map<std::string, std::string, std::less<>> values_;
};

/// A program's or subcommand's flags and help. Parsing is not thread-safe.
struct CommandLine {
  std::string usage;  ///< The text above the flags in --help.
  std::vector<Flag> flags;
  std::string examples;  ///< The text below them.

  /// Applies the flags and returns the other arguments, or nothing once it has printed --help or
  /// --version. It notes the flags in `given`, if there is one. Throws UsageError.
  std::optional<std::vector<std::string>> parse(Arguments arguments,
                                                GivenFlags* given = nullptr) const;

  /// The same for a command that takes no other arguments. False after --help or --version.
  bool parse_flags_only(Arguments arguments, GivenFlags* given = nullptr) const;
};

/// "; did you mean X?" for the candidate that `word` is a likely misspelling of, or else "".
std::string suggestion(std::string_view word, const std::vector<std::string>& candidates);

struct Subcommand {
  std::string name;
  std::string summary;
  std::function<int(Arguments)> run;
};

/// Runs the subcommand that the first argument names, or prints the overview.
int run_subcommand(Arguments arguments, std::string_view usage,
                   const std::vector<Subcommand>& subcommands, std::string_view examples);

/// The body of main(): turns an exception into one line on standard error and an exit status,
/// which is 2 for a UsageError and 1 for any other.
int run_program(std::string_view name, int argc, char** argv,
                const std::function<int(Arguments)>& body);

/// Writes to standard output. Throws when that fails, so that a full disk is not a success.
void print(std::string_view text);
void print_error(std::string_view text);

}  // namespace larder
