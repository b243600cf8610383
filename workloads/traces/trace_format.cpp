#include "larder/workloads/traces/trace_format.h"

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::workloads {
namespace {

// Like "info", "[info" or "[core:info".
bool is_level(std::string_view text) {
  if (text.starts_with('[')) {
    text = text.substr(text.find_last_of("[:") + 1);
  }
  return is_one_of(text, {"debug", "info", "notice", "warn", "warning", "error", "crit", "critical",
                          "alert", "emerg", "fatal"});
}

bool marks_a_message(std::string_view word) {
  if (word.size() > 2 && word.ends_with(':')) {
    return true;
  }
  // Envoy has no spaces between its brackets.
  const std::vector<std::string_view> parts = split(word, ']');
  return std::any_of(parts.begin(), parts.end(), is_level);
}

void refuse_json_document(Sample sample) {
  const std::string_view first = sample.empty() ? "" : trim(sample.front().text);
  if (first == "[" || first == "{" || first.starts_with("[{")) {
    throw UsageError(
        "it is one JSON document; put each request on a line of its own, as jq -c '.[]' does, or "
        "pass --key-per-line");
  }
}

}  // namespace

TraceFormat detect_trace_format(Sample sample, const Columns& columns) {
  refuse_json_document(sample);
  for (const auto detect : {detect_json_lines, detect_w3c_log, detect_text_log, detect_headed_table,
                            detect_proxy_log, detect_pairs, detect_bare_table}) {
    if (std::optional<TraceFormat> format = detect(sample, columns)) {
      return std::move(*format);
    }
  }
  return key_list_format(columns);
}

TraceFormat key_list_format(const Columns& columns) {
  for (const Role role : kRoles) {
    if (role != Role::key && columns.fields[role] && columns.fields[role] != Columns::kNone) {
      throw UsageError(concat({"it is read as one key a line, so it has no field for the ",
                               to_string(role), "; leave that out of --columns"}));
    }
  }
  const auto parse = [](std::string_view line) {
    // Not every "#": a key may be a hashtag.
    return line.starts_with("# ") ? Record{Record::Kind::comment}
                                  : Record{.key = std::string(trim(line))};
  };
  return {"a list of keys", "key from the whole line", parse};
}

Record other_line(std::string_view line) {
  if (line.starts_with('#')) {
    return {Record::Kind::comment};
  }
  const std::vector<std::string_view> words = split(line, ' ');
  if (std::none_of(words.begin(), words.end(), marks_a_message)) {
    throw UsageError("this is not a line of the same log as the others");
  }
  return {Record::Kind::message};
}

bool holds_for_most(Sample sample, const std::function<bool(std::string_view line)>& holds) {
  std::ptrdiff_t balance = 0;
  for (const Line& line : sample) {
    if (!line.text.starts_with('#')) {
      balance += holds(trim(line.text)) ? 1 : -1;
    }
  }
  return balance > 0;
}

}  // namespace larder::workloads
