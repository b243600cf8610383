#include "larder/base/command_line.h"

#include <getopt.h>
#include <unistd.h>

#include <cerrno>
#include <numeric>

#include "larder/base/error.h"
#include "larder/base/files.h"
#include "larder/base/text.h"

namespace larder {
namespace {

// getopt_long reports a long flag as this plus its index, clear of every letter.
constexpr int kFirstLongFlag = 256;

size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char from : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j < row.size(); ++j) {
      const size_t replaced = diagonal + size_t{from != b[j - 1]};
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

std::string help_row(std::string term, std::string_view description, size_t column) {
  constexpr size_t kWidth = 100;
  std::string text;
  std::string line = std::move(term);
  if (line.size() > column) {
    text = std::exchange(line, "") + '\n';
  }
  for (const std::string_view word : split(description, ' ')) {
    if (line.size() + word.size() >= kWidth) {
      text += line + '\n';
      line.clear();
    }
    line.resize(std::max(line.size(), column), ' ');
    line.append(" ").append(word);
  }
  return text + line + '\n';
}

std::string help_text(const CommandLine& command) {
  std::string text = command.usage + "\n\nFlags:\n";
  for (const Flag& flag : command.flags) {
    const std::string letter = flag.letter == 0 ? "    " : std::string{'-', flag.letter, ',', ' '};
    text += help_row(concat({"  ", letter, "--", flag.name, " ", flag.value_name}), flag.help, 36);
  }
  return command.examples.empty() ? text : concat({text, "\n", command.examples, "\n"});
}

bool printed_version(std::string_view argument) {
  if (argument == "--version") {
    print(concat({"larder ", version(), "\n"}));
  }
  return argument == "--version";
}

[[noreturn]] void reject_unknown(std::string_view typed, const std::vector<Flag>& flags) {
  std::vector<std::string> names;
  names.reserve(flags.size());
  for (const Flag& flag : flags) {
    names.push_back("--" + flag.name);
  }
  typed = typed.substr(0, typed.find('='));
  const std::string hint = suggestion(typed, names);
  throw UsageError(concat({"unknown flag ", quote(typed), hint.empty() ? "; see --help" : hint}));
}

const Flag& flag_for(int code, const std::vector<Flag>& flags) {
  if (code >= kFirstLongFlag) {
    return flags.at(static_cast<size_t>(code - kFirstLongFlag));
  }
  return *std::find_if(flags.begin(), flags.end(),
                       [&](const Flag& flag) { return flag.letter == code; });
}

// The flags in the two forms that getopt_long takes.
struct GetoptTables {
  explicit GetoptTables(const std::vector<Flag>& flags) {
    for (const Flag& flag : flags) {
      const bool is_switch = flag.value_name.empty();
      const int code = kFirstLongFlag + static_cast<int>(options.size());
      options.push_back(
          {flag.name.c_str(), is_switch ? optional_argument : required_argument, nullptr, code});
      if (flag.letter != 0) {
        letters.append(1, flag.letter).append(is_switch ? "" : ":");
      }
    }
    options.push_back({});
  }

  std::string letters = "-:";  // Keep operands in place, and report a missing value as ':'.
  std::vector<option> options;
};

}  // namespace

std::string_view version() {
  return LARDER_VERSION;
}

bool GivenFlags::add(const Flag& flag, std::string_view value) {
  const auto [first, is_first] = values_.emplace(flag.name, value);
  if (is_first || flag.set.is_repeatable()) {
    return true;
  }
  // The values are not quoted, since they may hold a password.
  if (first->second != value) {
    throw UsageError("it takes one value, and was given two different ones; keep one");
  }
  return false;
}

void GivenFlags::refuse_without(std::string_view needed,
                                std::initializer_list<std::string_view> names) const {
  for (const std::string_view name : names) {
    if (has(name) && !has(needed)) {
      throw UsageError(
          concat({"--", name, " has no effect without --", needed, "; add that, or leave it out"}));
    }
  }
}

void GivenFlags::refuse_beside(std::string_view rival,
                               std::initializer_list<std::string_view> names) const {
  for (const std::string_view name : names) {
    if (has(name) && has(rival)) {
      throw UsageError(concat({"--", name, " has no effect beside --", rival, "; keep one"}));
    }
  }
}

std::optional<std::vector<std::string>> CommandLine::parse(Arguments arguments,
                                                           GivenFlags* given) const {
  GivenFlags unwanted;
  GivenFlags& seen = given != nullptr ? *given : unwanted;
  const GetoptTables tables(flags);
  std::vector<std::string> words = {"larder"};
  words.insert(words.end(), arguments.begin(), arguments.end());
  std::vector<char*> argv;
  argv.reserve(words.size());
  for (std::string& word : words) {
    argv.push_back(word.data());
  }

  std::vector<std::string> operands;
  optind = 0;
  for (size_t next = 1; next < words.size(); next = static_cast<size_t>(optind)) {
    const std::string& word = words[next];
    if (word == "--help" || word == "-h") {
      print(help_text(*this));
      return std::nullopt;
    }
    if (printed_version(word)) {
      return std::nullopt;
    }
    const int code = getopt_long(static_cast<int>(argv.size()), argv.data(), tables.letters.c_str(),
                                 tables.options.data(), nullptr);
    if (code == -1) {
      operands.insert(operands.end(), words.begin() + optind, words.end());
      break;
    }
    if (code == 1) {
      operands.emplace_back(optarg);
      continue;
    }
    if (code == ':') {
      throw UsageError(printable(word) + " needs a value; see --help");
    }
    if (code == '?') {
      reject_unknown(word, flags);
    }
    const Flag& flag = flag_for(code, flags);
    // An abbreviation would stop working as soon as a later release added a similar flag.
    if (code >= kFirstLongFlag && !word.starts_with("--" + flag.name)) {
      reject_unknown(word, flags);
    }
    try {
      const std::string_view value = optarg == nullptr ? "true" : optarg;
      if (seen.add(flag, value)) {
        flag.set(value);
      }
    } catch (const UsageError& error) {
      throw UsageError(concat({"--", flag.name, ": ", error.what()}));
    }
  }
  return operands;
}

bool CommandLine::parse_flags_only(Arguments arguments, GivenFlags* given) const {
  const std::optional<std::vector<std::string>> operands = parse(arguments, given);
  if (operands && !operands->empty()) {
    throw UsageError(concat({"unexpected argument ", quote(operands->front()),
                             "; a value with a space needs quotes, and a switch takes =false"}));
  }
  return operands.has_value();
}

std::string suggestion(std::string_view word, const std::vector<std::string>& candidates) {
  std::string hint;
  size_t nearest = 3;
  for (const std::string& candidate : candidates) {
    if (const size_t distance = edit_distance(word, candidate); distance < nearest) {
      nearest = distance;
      hint = concat({"; did you mean ", candidate, "?"});
    }
  }
  return hint;
}

int run_subcommand(Arguments arguments, std::string_view usage,
                   const std::vector<Subcommand>& subcommands, std::string_view examples) {
  const std::string_view name = arguments.empty() ? std::string_view() : arguments.front();
  std::vector<std::string> names;
  std::string overview = concat({usage, "\n\nCommands (each takes --help):\n"});
  for (const Subcommand& subcommand : subcommands) {
    if (subcommand.name == name) {
      return subcommand.run(arguments.subspan(1));
    }
    names.push_back(subcommand.name);
    overview += help_row("  " + subcommand.name, subcommand.summary, 12);
  }
  overview += concat({"\n", examples, "\n"});
  if (arguments.empty()) {
    print_error(overview);
    return 2;
  }
  if (name == "--help" || name == "-h" || name == "help") {
    print(overview);
  } else if (!printed_version(name)) {
    throw UsageError(
        concat({"unknown command ", quote(name), "; start with one of: ", join(names, ", ")}));
  }
  return 0;
}

int run_program(std::string_view name, int argc, char** argv,
                const std::function<int(Arguments)>& body) {
  try {
    return body(std::vector<std::string>(argv + 1, argv + argc));
  } catch (const std::exception& error) {
    print_error(concat({name, ": ", printable(error.what()), "\n"}));
    return dynamic_cast<const UsageError*>(&error) != nullptr ? 2 : 1;
  }
}

void print(std::string_view text) {
  if (!write_all(STDOUT_FILENO, text)) {
    throw std::runtime_error("cannot write to standard output: " + system_message(errno));
  }
}

void print_error(std::string_view text) {
  write_all(STDERR_FILENO, text);
}

}  // namespace larder
