#include "larder/workloads/traces/trace_formats.h"

#include <array>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/workloads/traces/log_formats.h"

namespace larder::workloads {
namespace {

using Fields = std::vector<std::string>;

constexpr std::string_view kSeparators = ",;\t| ";
constexpr size_t kMostHeadingLines = 10;

struct LogFormat {
  std::string_view name;
  std::optional<Record> (*parse)(std::string_view);
};

constexpr std::array kLogFormats = {LogFormat{"a common or combined log", parse_common_log},
                                    LogFormat{"Squid's log", parse_squid_log},
                                    LogFormat{"Larder's log", parse_larder_log},
                                    LogFormat{"Larder's JSON log", parse_larder_json_log}};

bool is_comment(std::string_view line) {
  return line.starts_with('#');
}

// RFC 4180, except that a field cannot span lines. Nothing when a quote is left open.
std::optional<Fields> split_fields(std::string_view line, char separator) {
  Fields fields(1);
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

// "Object ID" and "object_id" are the same.
std::optional<size_t> find_column(const Fields& header,
                                  std::initializer_list<std::string_view> names) {
  for (const std::string_view name : names) {
    for (size_t column = 0; column < header.size(); ++column) {
      std::string letters = to_lower(header[column]);
      std::erase_if(letters, [](char c) { return !is_letter(c) && !is_digit(c) && c != '/'; });
      if (letters == name) {
        return column;
      }
    }
  }
  return std::nullopt;
}

std::optional<uint64_t> parse_bytes(std::string_view text) {
  constexpr uint64_t kLargest = uint64_t{1} << 40;
  // Spreadsheets write whole numbers with one or two zeros after the mark; three could be
  // thousands.
  for (const std::string_view zeros : {".0", ".00", ",0", ",00"}) {
    if (text.ends_with(zeros)) {
      text.remove_suffix(zeros.size());
      break;
    }
  }
  const std::optional<uint64_t> size = parse_unsigned(text);
  return size <= kLargest ? size : std::nullopt;
}

struct Columns {
  char separator = ',';
  Fields header;  // Empty if there is none.
  size_t count = 2;
  size_t key = 0;
  std::optional<size_t> size = 1;

  std::optional<Record> operator()(std::string_view line) const {
    const std::optional<Fields> fields = split_fields(line, separator);
    if (!fields) {
      throw UsageError("a quote is not closed on this line");
    }
    // Joined files repeat their header.
    if (fields->empty() || fields == header || (is_comment(line) && fields->size() != count)) {
      return std::nullopt;
    }
    if (fields->size() > count) {
      throw UsageError(concat({"there are more than the ", std::to_string(count),
                               " expected fields; put a key that holds the separator in quotes"}));
    }
    if (key >= fields->size() || (*fields)[key].empty() || size >= fields->size()) {
      throw UsageError("the key or the size is missing");
    }
    if (size && is_one_of((*fields)[key], {"Total", "Grand Total"})) {
      throw UsageError("this looks like a spreadsheet's row of totals; remove it");
    }
    Record record{(*fields)[key]};
    if (size) {
      record.size = parse_bytes((*fields)[*size]);
      if (!record.size) {
        throw UsageError(concat({"the size ", quote((*fields)[*size]),
                                 " is not a whole number of bytes; write digits only"}));
      }
    }
    return record;
  }
};

std::optional<Columns> as_header(std::string_view line, char separator) {
  const Fields header = split_fields(line, separator).value_or(Fields());
  const auto key =
      find_column(header, {"key", "url", "uri", "path", "objectid", "objid", "object", "id"});
  const auto size = find_column(
      header, {"size", "bytes", "sizebytes", "sizeinbytes", "objsize", "objectsize", "length"});
  // Spaces alone are too weak a sign: a title may well have the word "key" in it.
  if (!key || (separator == ' ' && !size)) {
    return std::nullopt;
  }
  return Columns{separator, header, header.size(), *key, size};
}

std::optional<TraceFormat> detect_header(std::span<const Line> lines) {
  for (size_t row = 0; row < std::min(lines.size(), kMostHeadingLines); ++row) {
    std::optional<Columns> best;
    for (const char separator : kSeparators) {
      const std::optional<Columns> columns = as_header(lines[row].text, separator);
      if (columns && (!best || (columns->size && !best->size))) {
        best = columns;
      }
    }
    // Further down, a lone "id" is more likely to be a key than a header.
    if (best && (row == 0 || best->size)) {
      return best->count == 1 ? TraceFormat{"a list of keys", 1, key_list_format().parse}
                              : TraceFormat{"a table", row + 1, *best};
    }
  }
  return std::nullopt;
}

template <class Predicate>
bool holds_for_most(std::span<const Line> lines, Predicate holds) {
  std::ptrdiff_t balance = 0;
  for (const Line& line : lines) {
    if (!is_comment(line.text)) {
      balance += holds(trim(line.text)) ? 1 : -1;
    }
  }
  return balance > 0;
}

std::optional<TraceFormat> detect_bare_table(std::span<const Line> lines) {
  for (const char separator : kSeparators) {
    const auto fields_of = [&](std::string_view line) {
      return split_fields(line, separator).value_or(Fields());
    };
    if (holds_for_most(lines, [&](std::string_view line) {
          const Fields fields = fields_of(line);
          return fields.size() == 2 && parse_bytes(fields[1]);
        })) {
      return TraceFormat{"a table of keys and sizes without a header", 0, Columns{separator}};
    }
    if (holds_for_most(lines, [&](std::string_view line) { return fields_of(line).size() > 1; })) {
      throw UsageError(
          "its lines have several fields, but it is no known log and has no header that names a "
          "key column; add a header like 'key,size', or pass --key-per-line");
    }
  }
  return std::nullopt;
}

}  // namespace

TraceFormat detect_trace_format(std::span<const Line> first_lines) {
  for (const LogFormat& log : kLogFormats) {
    if (std::any_of(first_lines.begin(), first_lines.end(),
                    [&](const Line& line) { return log.parse(trim(line.text)).has_value(); })) {
      return {std::string(log.name), 0, [log](std::string_view line) {
                std::optional<Record> record = log.parse(trim(line));
                if (!record && !is_comment(line)) {
                  throw UsageError(concat({"this is not a line of ", log.name}));
                }
                return record;
              }};
    }
  }
  if (std::optional<TraceFormat> table = detect_header(first_lines)) {
    return *table;
  }
  return detect_bare_table(first_lines).value_or(key_list_format());
}

TraceFormat key_list_format() {
  return {"a list of keys", 0, [](std::string_view line) -> std::optional<Record> {
            // Not every "#": a key may be a hashtag.
            if (line.starts_with("# ")) {
              return std::nullopt;
            }
            return Record{std::string(trim(line))};
          }};
}

}  // namespace larder::workloads
