#include "larder/workloads/traces/words.h"

#include "larder/base/text.h"

namespace larder::workloads {
namespace {

constexpr std::string_view kBlanks = " \t";
constexpr std::string_view kOpeners = "\"[{";
constexpr std::string_view kClosers = "\"]}";

// The end of a word whose opener is at `start`, or 0.
size_t find_closer(std::string_view text, size_t start, char closer) {
  for (size_t i = start + 1; i < text.size(); ++i) {
    if (text[i] == '\\') {
      ++i;
    } else if (text[i] == closer && (i + 1 == text.size() || contains(kBlanks, text[i + 1]))) {
      return i + 1;
    }
  }
  return 0;
}

// Old servers did not escape a quote inside the request.
size_t find_request_end(std::string_view text, size_t first_end) {
  const std::string_view rest = text.substr(first_end);
  const size_t version = rest.find(" HTTP/");
  if (version == std::string_view::npos || contains(text.substr(0, first_end), " HTTP/") ||
      is_digit(rest[1])) {
    return first_end;
  }
  return std::max(first_end, find_closer(text, first_end + version, '"'));
}

size_t word_length(std::string_view text) {
  const size_t blank = std::min(text.find_first_of(kBlanks), text.size());
  // A value may be quoted after its name, as in path="/a b".
  const size_t equals = text.substr(0, blank).find("=\"");
  const size_t start = equals != std::string_view::npos && text[0] != '"' ? equals + 1 : 0;
  const size_t kind = kOpeners.find(text[start]);
  if (kind == std::string_view::npos) {
    return blank;
  }
  // Tags like [main][1]: close inside their word.
  if (kind != 0 && contains(text.substr(0, blank), kClosers[kind])) {
    return blank;
  }
  const size_t end = find_closer(text, start, kClosers[kind]);
  if (end == 0) {
    return blank;
  }
  return text.starts_with("\"GET ") ? find_request_end(text, end) : end;
}

}  // namespace

std::optional<std::vector<std::string>> split_fields(std::string_view line, char separator) {
  std::vector<std::string> fields(1);
  bool quoted = false;
  for (size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '"' && quoted && line.substr(i + 1).starts_with('"')) {
      fields.back() += line[i++];
    } else if (line[i] == '"' && (quoted || trim(fields.back()).empty())) {
      quoted = !quoted;
    } else if (line[i] != separator || quoted) {
      fields.back() += line[i];
    } else if (separator != ' ' || !fields.back().empty()) {
      fields.emplace_back();
    }
  }
  for (std::string& field : fields) {
    field = std::string(trim(field));
  }
  while (!fields.empty() && fields.back().empty()) {
    fields.pop_back();
  }
  return quoted ? std::nullopt : std::optional(fields);
}

std::vector<std::string_view> split_words(std::string_view line) {
  // Without a bound, a line of open quotes would take time with the square of its length.
  constexpr size_t kMostWords = 256;
  std::vector<std::string_view> words;
  while (words.size() < kMostWords) {
    line.remove_prefix(std::min(line.find_first_not_of(kBlanks), line.size()));
    if (line.empty()) {
      break;
    }
    words.push_back(line.substr(0, word_length(line)));
    line.remove_prefix(words.back().size());
  }
  return words;
}

std::string_view unwrapped(std::string_view word) {
  const size_t kind = word.size() < 2 ? std::string_view::npos : kOpeners.find(word.front());
  const bool is_wrapped = kind != std::string_view::npos && word.back() == kClosers[kind];
  return is_wrapped ? word.substr(1, word.size() - 2) : word;
}

}  // namespace larder::workloads
