// Files whose fields are known by their place: tables with and without a header, and W3C logs.

#include <map>
#include <utility>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/workloads/traces/named_fields.h"
#include "larder/workloads/traces/trace_format.h"
#include "larder/workloads/traces/words.h"

namespace larder::workloads {
namespace {

using Row = std::vector<std::string>;

constexpr std::string_view kSeparators = "\t,;| ";
constexpr size_t kMostHeadingLines = 10;

Row row_of(std::string_view line, char separator) {
  return split_fields(line, separator).value_or(Row());
}

std::vector<Field> fields_of(const Row& header, Sample rows, char separator) {
  std::vector<Field> fields;
  for (const std::string& name : header) {
    fields.push_back({name});
  }
  for (const Line& line : rows) {
    const Row row = row_of(line.text, separator);
    for (size_t place = 0; place < std::min(row.size(), fields.size()); ++place) {
      fields[place].samples.push_back(row[place]);
    }
  }
  return fields;
}

struct RowReader {
  NamedFields named;
  char separator;
  Row header;  // Empty if there is none.
  size_t most_fields;

  Record operator()(std::string_view line) const {
    const std::optional<Row> row = split_fields(line, separator);
    if (!row) {
      throw UsageError("a quote is not closed on this line");
    }
    // Joined files repeat their header.
    if (row->empty() || row == header || (line.starts_with('#') && row->size() != most_fields)) {
      return {Record::Kind::comment};
    }
    if (row->size() > most_fields) {
      throw UsageError(concat({"there are more than the ", std::to_string(most_fields),
                               " expected fields; put a key that holds the separator in quotes"}));
    }
    const auto value_at = [&](size_t place) {
      return place < row->size() ? std::string_view((*row)[place]) : "";
    };
    Record record = named.read(value_at);
    const std::optional<size_t> size = named.place_of(Role::size);
    // A log may leave it empty, but a table of keys and sizes may not.
    if (size && value_at(*size).empty() && !named.place_of(Role::status)) {
      throw UsageError("the key or the size is missing");
    }
    if (size && is_one_of(record.key, {"Total", "Grand Total"})) {
      throw UsageError("this looks like a spreadsheet's row of totals; remove it");
    }
    return record;
  }
};

TraceFormat table_format(std::string name, const RowReader& reader, size_t heading_lines) {
  return {std::move(name), reader.named.describe(), reader, heading_lines,
          reader.named.key_is_assumed()};
}

enum class Heading { none, lone_key, key, key_and_size };

Heading judge_header(std::string_view line, char separator, const Columns& columns) {
  const std::vector<Field> fields = fields_of(row_of(line, separator), {}, separator);
  if (!NamedFields::offers(Role::key, fields, columns)) {
    return Heading::none;
  }
  if (NamedFields::offers(Role::size, fields, columns)) {
    return Heading::key_and_size;
  }
  // Spaces alone are too weak a sign: a title may well have the word "key" in it.
  if (separator == ' ' && !columns.fields[Role::key]) {
    return Heading::none;
  }
  return fields.size() == 1 ? Heading::lone_key : Heading::key;
}

std::optional<std::string_view> w3c_names_in(std::string_view line) {
  constexpr std::string_view kDirective = "#Fields";
  if (!equals_ignoring_case(line.substr(0, kDirective.size()), kDirective)) {
    return std::nullopt;
  }
  return trim(line.substr(std::min(kDirective.size() + 1, line.size())));
}

RowReader w3c_reader(std::string_view names, char separator, const Columns& columns) {
  const std::vector<std::string_view> words = split_words(names);
  const Row header(words.begin(), words.end());
  return {NamedFields(fields_of(header, {}, separator), columns), separator, {}, header.size()};
}

TraceFormat numbered_table(char separator, const Columns& columns, size_t most_fields) {
  Row names;
  for (const Role role : kRoles) {
    for (size_t count = columns.place_of(role).value_or(0) + 1; names.size() < count;) {
      names.push_back("field " + std::to_string(names.size() + 1));
    }
  }
  const NamedFields named(fields_of(names, {}, separator), columns);
  return table_format("a table without a header", {named, separator, {}, most_fields}, 0);
}

// The usual order fills in what the user has not said.
TraceFormat assumed_table(char separator, std::string_view order, const Columns& given) {
  const Columns usual = Columns::parse(order);
  const size_t count = split(order, ',').size();
  Columns columns = given;
  columns.fields[Role::key] = usual.fields[Role::key];
  bool is_size_free = !given.fields[Role::size];
  for (const Role role : kRoles) {
    const std::optional<size_t> place = given.place_of(role);
    if (place >= count || place == usual.place_of(Role::key)) {
      throw UsageError(concat({"its fields look like ", order, ", which does not fit --columns ",
                               to_string(role), "=", *given.fields[role],
                               "; say which is the key too, with key=N"}));
    }
    is_size_free = is_size_free && place != usual.place_of(Role::size);
  }
  if (is_size_free) {
    columns.fields[Role::size] = usual.fields[Role::size];
  }
  TraceFormat format = numbered_table(separator, columns, count);
  format.key_is_assumed = true;
  return format;
}

// The one that cuts most lines into the most fields. Values are full of spaces, so those come last.
char main_separator(Sample sample) {
  char best = ',';
  size_t most = 0;
  for (const char separator : kSeparators) {
    std::vector<size_t> counts = {0};
    for (const Line& line : sample) {
      counts.push_back(row_of(line.text, separator).size());
    }
    std::sort(counts.begin(), counts.end());
    if (counts[counts.size() / 2] > most && (separator != ' ' || most < 3)) {
      most = counts[counts.size() / 2];
      best = separator;
    }
  }
  return best;
}

TraceFormat table_by_numbers(Sample sample, const Columns& columns) {
  size_t last = 0;
  for (const Role role : kRoles) {
    last = std::max(last, columns.place_of(role).value_or(0));
  }
  const char separator = main_separator(sample);
  const auto is_long_enough = [&](std::string_view line) {
    return row_of(line, separator).size() > last;
  };
  if (!holds_for_most(sample, is_long_enough)) {
    throw UsageError(concat(
        {"--columns names field ", std::to_string(last + 1), ", but most lines have fewer"}));
  }
  TraceFormat format = numbered_table(separator, columns, SIZE_MAX);
  // A header whose names mean nothing to us.
  const Row first = row_of(sample.front().text, separator);
  const size_t size = columns.place_of(Role::size).value_or(SIZE_MAX);
  format.heading_lines = size < first.size() && is_letter(first[size][0]) ? 1 : 0;
  return format;
}

bool has_statuses_for_sizes(Sample sample, char separator) {
  std::map<std::string, size_t> counts;
  for (const Line& line : sample) {
    if (const Row row = row_of(line.text, separator); row.size() == 2) {
      ++counts[row[1]];
    }
  }
  const bool are_statuses = std::all_of(counts.begin(), counts.end(),
                                        [](const auto& count) { return is_status(count.first); });
  return are_statuses && counts.contains("404") && 2 * counts["200"] > sample.size();
}

// The form in which research traces are published.
bool has_time_id_and_size(Sample sample) {
  uint64_t last_time = 0;
  return std::all_of(sample.begin(), sample.end(), [&](const Line& line) {
    const std::vector<std::string_view> words = split_words(line.text);
    const bool is_numbers = words.size() == 3 && parse_unsigned(words[0]) &&
                            parse_unsigned(words[1]) && parse_unsigned(words[2]);
    const uint64_t time = is_numbers ? *parse_unsigned(words[0]) : 0;
    return line.text.starts_with('#') || (is_numbers && std::exchange(last_time, time) <= time);
  });
}

bool is_url(std::string_view line) {
  return (line.starts_with('/') || line.starts_with("http://") || line.starts_with("https://")) &&
         line.find_first_of(" \t") == std::string_view::npos;
}

// URLs have commas too, but hardly one before a number in every line.
bool is_list_of_urls(Sample sample, char separator) {
  return holds_for_most(sample, is_url) && !holds_for_most(sample, [&](std::string_view line) {
           const Row row = row_of(line, separator);
           return row.size() > 1 && std::any_of(row.begin() + 1, row.end(), [](const auto& field) {
                    return is_digit(field[0]);
                  });
         });
}

[[noreturn]] void refuse_unknown_fields(Sample sample) {
  constexpr std::string_view kRemedy =
      "its lines have several fields, but it is no known log and has no header that names a key; "
      "pass --columns key=N with size=N, host=N, method=N and status=N as far as it has them, add "
      "a header like 'key,size', or pass --key-per-line. The fields are ";
  const Row row = row_of(sample[sample.size() / 2].text, main_separator(sample));
  throw UsageError(concat({kRemedy, numbered(row)}));
}

}  // namespace

std::optional<TraceFormat> detect_w3c_log(Sample sample, const Columns& columns) {
  for (size_t row = 0; row < sample.size() && sample[row].text.starts_with('#'); ++row) {
    const std::optional<std::string_view> names = w3c_names_in(sample[row].text);
    if (!names) {
      continue;
    }
    const char separator = contains(sample.back().text, '\t') ? '\t' : ' ';
    TraceFormat format = table_format("a W3C log", w3c_reader(*names, separator, columns), 0);
    // The fields may change when the server restarts.
    format.parse = [reader = format.parse, separator, columns](std::string_view line) mutable {
      if (const std::optional<std::string_view> other_names = w3c_names_in(line)) {
        reader = w3c_reader(*other_names, separator, columns);
      }
      return line.starts_with('#') ? Record{Record::Kind::comment} : reader(line);
    };
    return format;
  }
  return std::nullopt;
}

std::optional<TraceFormat> detect_headed_table(Sample sample, const Columns& columns) {
  for (size_t row = 0; row < std::min(sample.size(), kMostHeadingLines); ++row) {
    const auto judge = [&](char separator) {
      return judge_header(sample[row].text, separator, columns);
    };
    const char separator = *std::max_element(kSeparators.begin(), kSeparators.end(),
                                             [&](char a, char b) { return judge(a) < judge(b); });
    const Heading heading = judge(separator);
    // Further down, a lone "id" is more likely to be a key than a header.
    if (heading < (row == 0 ? Heading::lone_key : Heading::key_and_size)) {
      continue;
    }
    if (heading == Heading::lone_key) {
      TraceFormat list = key_list_format(columns);
      list.heading_lines = 1;
      return list;
    }
    const Row header = row_of(sample[row].text, separator);
    const NamedFields named(fields_of(header, sample.subspan(row + 1), separator), columns);
    return table_format("a table", {named, separator, header, header.size()}, row + 1);
  }
  return std::nullopt;
}

std::optional<TraceFormat> detect_bare_table(Sample sample, const Columns& columns) {
  if (columns.place_of(Role::key)) {
    return table_by_numbers(sample, columns);
  }
  for (const Role role : kRoles) {
    if (const std::optional<std::string> name = columns.name_of(role)) {
      throw UsageError(concat({"--columns names the field ", quote(*name),
                               ", but no header has it; give the field's number"}));
    }
  }
  if (!sample.empty() && has_time_id_and_size(sample)) {
    return assumed_table(contains(sample.back().text, '\t') ? '\t' : ' ', "time,key,size", columns);
  }
  for (const char separator : kSeparators) {
    if (holds_for_most(sample, [&](std::string_view line) {
          const Row row = row_of(line, separator);
          return row.size() == 2 && parse_bytes(row[1]);
        })) {
      if (has_statuses_for_sizes(sample, separator)) {
        refuse_unknown_fields(sample);
      }
      return assumed_table(separator, "key,size", columns);
    }
    const auto has_several = [&](std::string_view line) {
      return row_of(line, separator).size() > 1;
    };
    if (holds_for_most(sample, has_several) && !is_list_of_urls(sample, separator)) {
      refuse_unknown_fields(sample);
    }
  }
  return std::nullopt;
}

}  // namespace larder::workloads
