#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace larder {

/// The release, such as "0.2.0".
std::string_view version();

using Arguments = std::span<const std::string>;

struct Flag {
  std::string name;        ///< Without the dashes.
  std::string value_name;  ///< Empty for a switch, whose value is "true" unless given with "=".
  std::string help;
  std::function<void(std::string_view)> set;  ///< Throws UsageError for a bad value.
  char letter = 0;                            ///< The short form, if any.
};

/// A program's or subcommand's flags and help. Parsing is not thread-safe.
struct CommandLine {
  std::string usage;  ///< The text above the flags in --help.
  std::vector<Flag> flags;
  std::string examples;  ///< The text below them.

  /// Applies the flags and returns the other arguments, or nothing once it has printed --help or
  /// --version. Throws UsageError.
  std::optional<std::vector<std::string>> parse(Arguments arguments) const;

  /// The same for a command that takes no other arguments. False after --help or --version.
  bool parse_flags_only(Arguments arguments) const;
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
