// Logs whose every line names its fields: JSON lines, and pairs like status=200 or LTSV's.

#include <map>
#include <nlohmann/json.hpp>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/workloads/traces/renamed_fields.h"
#include "larder/workloads/traces/trace_format.h"
#include "larder/workloads/traces/words.h"

namespace larder::workloads {
namespace {

using ParseLabels = std::optional<Labelled> (*)(std::string_view line);

constexpr size_t kDeepestLevel = 6;
constexpr size_t kMostFields = 1000;
constexpr size_t kMostEnvelopes = 3;

void flatten(const nlohmann::json& value, const std::string& name, size_t level, Labelled& into) {
  if (level > kDeepestLevel || value.is_null()) {
    return;
  }
  if (value.is_object()) {
    for (const auto& [label, member] : value.items()) {
      flatten(member, level == 0 ? label : concat({name, ".", label}), level + 1, into);
    }
  } else if (!value.is_array()) {
    into.emplace(name, value.is_string() ? value.get<std::string>() : value.dump());
  } else if (!value.empty()) {
    flatten(value.front(), name, level + 1, into);  // As headers are logged.
  }
}

// Whatever precedes the object is passed over, such as a time or a container's name.
std::optional<Labelled> parse_json(std::string_view line) {
  const std::string_view text = line.substr(std::min(line.find('{'), line.size()));
  if (!trim(text).ends_with('}')) {
    return std::nullopt;
  }
  const nlohmann::json object = nlohmann::json::parse(text, nullptr, false);
  if (!object.is_object()) {
    return std::nullopt;
  }
  Labelled labelled;
  flatten(object, "", 0, labelled);
  return labelled;
}

// The first field has no say, as it may begin with a time.
bool has_labels_with_colons(std::string_view line) {
  const std::vector<std::string_view> fields = split(line, '\t');
  std::ptrdiff_t balance = 0;
  for (size_t place = 1; place < fields.size(); ++place) {
    if (const size_t mark = fields[place].find_first_of(":="); mark != std::string_view::npos) {
      balance += fields[place][mark] == ':' ? 1 : -1;
    }
  }
  return balance > 0;
}

// Without what precedes the first label, such as syslog's time and tag.
std::vector<std::string_view> ltsv_fields(std::string_view line) {
  for (const std::string_view word : split(line.substr(0, line.find('\t')), ' ')) {
    if (!word.empty() && is_letter(word.front()) && word.find(':') < word.size() - 1) {
      return split(line.substr(static_cast<size_t>(word.data() - line.data())), '\t');
    }
  }
  return split(line, '\t');
}

std::optional<Labelled> parse_pairs(std::string_view line) {
  constexpr size_t kFewestPairs = 2;
  Labelled labelled;
  const bool is_ltsv = has_labels_with_colons(line);
  for (const std::string_view word : is_ltsv ? ltsv_fields(line) : split_words(line)) {
    const size_t equals = word.find(is_ltsv ? ':' : '=');
    if (equals != std::string_view::npos && is_letter(word.front())) {
      labelled.emplace(word.substr(0, equals), unwrapped(word.substr(equals + 1)));
    }
  }
  return labelled.size() < kFewestPairs ? std::nullopt : std::optional(labelled);
}

std::vector<Labelled> lines_in(Sample sample, ParseLabels parse) {
  std::vector<Labelled> lines;
  for (const Line& line : sample) {
    lines.push_back(parse(line.text).value_or(Labelled()));
  }
  return lines;
}

std::vector<Field> fields_in(std::span<const Labelled> lines) {
  std::map<std::string, std::vector<std::string>> values;
  for (const Labelled& line : lines) {
    for (const auto& [name, value] : line) {
      if (values.size() < kMostFields || values.contains(name)) {
        values[name].push_back(value);
      }
    }
  }
  std::vector<Field> fields;
  fields.reserve(values.size());
  for (auto& [name, samples] : values) {
    fields.push_back({name, std::move(samples)});
  }
  return fields;
}

// The largest group that has its key and its status under the same names, or else all. An app's
// other messages have a "url" or a "size" too.
std::vector<Labelled> requests_among(const std::vector<Labelled>& lines, const Columns& columns) {
  Columns by_name;  // A field's number is one among the result's.
  for (const Role role : {Role::key, Role::status}) {
    by_name.fields[role] = columns.place_of(role) ? std::nullopt : columns.fields[role];
  }
  std::map<std::pair<std::string, std::string>, std::vector<Labelled>> groups;
  const std::vector<Labelled>* largest = nullptr;
  for (const Labelled& line : lines) {
    const std::vector<Field> fields = fields_in({&line, 1});
    const std::optional<size_t> key = NamedFields::find(Role::key, fields, by_name);
    const std::optional<size_t> status = NamedFields::find(Role::status, fields, by_name);
    if (key && status) {
      std::vector<Labelled>& group = groups[{fields[*key].name, fields[*status].name}];
      group.push_back(line);
      largest = largest == nullptr || group.size() > largest->size() ? &group : largest;
    }
  }
  return largest == nullptr ? lines : *largest;
}

bool has_request(const Labelled& labelled) {
  const std::vector<Field> fields = fields_in({&labelled, 1});
  if (NamedFields::offers(Role::key, fields, {})) {
    return NamedFields::offers(Role::status, fields, {});
  }
  const auto has_value = [&](std::string_view value) {
    return std::any_of(labelled.begin(), labelled.end(),
                       [&](const auto& field) { return field.second == value; });
  };
  return has_value("GET") && has_value("200");
}

Record read_labelled(const NamedFields& named, const Labelled& labelled) {
  const auto value_at = [&](size_t place) -> std::optional<std::string_view> {
    const auto found = labelled.find(named.name_at(place));
    return found == labelled.end() ? std::nullopt : std::optional<std::string_view>(found->second);
  };
  for (const Role role : {Role::key, Role::status}) {
    if (const std::optional<size_t> place = named.place_of(role); place && !value_at(*place)) {
      if (!named.is_given(role) && has_request(labelled)) {
        named.refuse_change(role, concat({"has no ", quote(named.name_at(*place))}));
      }
      return {role == Role::key ? Record::Kind::message : Record::Kind::no_status};
    }
  }
  Record record = named.read(value_at);
  if (record.kind == Record::Kind::request) {
    named.check_fields(labelled);
  }
  return record;
}

TraceFormat labelled_format(std::string name, const std::vector<Labelled>& first_lines,
                            const Columns& columns, ParseLabels parse) {
  const NamedFields named(fields_in(requests_among(first_lines, columns)), columns);
  const auto read = [named, renamed = RenamedFields(named, first_lines),
                     parse](std::string_view line) {
    const std::optional<Labelled> labelled = parse(line);
    if (!labelled) {
      return other_line(line);
    }
    renamed.check(*labelled);
    return read_labelled(named, *labelled);
  };
  return {std::move(name), named.describe(), read, 0, named.key_is_assumed()};
}

// Docker, journald and the clouds keep another log's line in one field.
std::optional<std::string> find_envelope(const std::vector<Field>& fields) {
  for (const std::string_view name : {"log", "message", "textPayload", "line", "_raw", "msg"}) {
    for (const Field& field : fields) {
      if (equals_ignoring_case(field.name, name)) {
        return field.name;
      }
    }
  }
  return std::nullopt;
}

std::optional<std::string> content_of(std::string_view line, const std::string& envelope) {
  const Labelled labelled = parse_json(line).value_or(Labelled());
  const auto found = labelled.find(envelope);
  if (found == labelled.end()) {
    return std::nullopt;
  }
  return found->second.substr(0, found->second.find_last_not_of("\r\n") + 1);
}

std::optional<TraceFormat> detect_json_within(size_t envelopes, Sample sample,
                                              const Columns& columns);

std::optional<TraceFormat> detect_enveloped(size_t envelopes, Sample sample, const Columns& columns,
                                            const std::string& envelope) {
  std::vector<Line> contents;
  for (const Line& line : sample) {
    contents.push_back({line.number, content_of(line.text, envelope).value_or("#")});
  }
  std::optional<TraceFormat> format = detect_json_within(envelopes + 1, contents, columns);
  for (const auto detect : {detect_text_log, detect_proxy_log, detect_pairs}) {
    format = format ? format : detect(contents, columns);
  }
  if (format) {
    format->name += concat({" in the JSON field ", quote(envelope)});
    format->parse = [envelope, parse = format->parse](std::string_view line) {
      const std::optional<std::string> content = content_of(line, envelope);
      if (!content && !parse_json(line)) {
        return other_line(line);
      }
      return trim(content.value_or("")).empty() ? Record{Record::Kind::message} : parse(*content);
    };
  }
  return format;
}

std::optional<TraceFormat> detect_json_within(size_t envelopes, Sample sample,
                                              const Columns& columns) {
  const std::vector<Labelled> lines = lines_in(sample, parse_json);
  const std::vector<Field> fields = fields_in(lines);
  const std::optional<std::string> envelope = find_envelope(fields);
  const bool has_key = NamedFields::offers(Role::key, fields, columns);
  // An envelope may have a "path" or an "id" of its own.
  const bool is_whole = has_key && NamedFields::offers(Role::status, fields, columns);
  if (envelope && !is_whole && envelopes < kMostEnvelopes) {
    if (std::optional<TraceFormat> inner =
            detect_enveloped(envelopes, sample, columns, *envelope)) {
      return inner;
    }
  }
  const auto is_json = [](std::string_view line) { return parse_json(line).has_value(); };
  if (!is_whole && !holds_for_most(sample, is_json)) {
    return std::nullopt;
  }
  return labelled_format("JSON lines", lines, columns, parse_json);
}

}  // namespace

std::optional<TraceFormat> detect_json_lines(Sample sample, const Columns& columns) {
  return detect_json_within(0, sample, columns);
}

std::optional<TraceFormat> detect_pairs(Sample sample, const Columns& columns) {
  const std::vector<Labelled> lines = lines_in(sample, parse_pairs);
  if (columns.place_of(Role::key) || !NamedFields::offers(Role::key, fields_in(lines), columns)) {
    return std::nullopt;
  }
  return labelled_format("name=value pairs", lines, columns, parse_pairs);
}

}  // namespace larder::workloads
