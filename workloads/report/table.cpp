#include "larder/workloads/report/table.h"

#include "larder/base/json.h"
#include "larder/base/setters.h"

namespace larder::workloads {
namespace {

std::string csv_field(const Cell& cell) {
  // A spreadsheet would run such text as a formula.
  const bool like_formula = cell.is_text && cell.exact.find_first_of("=+-@") == 0;
  if (!like_formula && cell.exact.find_first_of(",\"") == std::string::npos) {
    return cell.exact;
  }
  std::string field = like_formula ? "\"'" : "\"";
  for (const char c : cell.exact) {
    field.append(c == '"' ? 2 : 1, c);
  }
  return field + '"';
}

std::string as_csv(const Table& table) {
  std::string text = join(table.columns, ",") + '\n';
  for (const std::vector<Cell>& row : table.rows) {
    std::vector<std::string> fields;
    std::transform(row.begin(), row.end(), std::back_inserter(fields), csv_field);
    text += join(fields, ",") + '\n';
  }
  return text;
}

std::string as_json(const Table& table) {
  std::vector<std::string> objects;
  for (const std::vector<Cell>& row : table.rows) {
    JsonObject object;
    for (size_t i = 0; i < row.size(); ++i) {
      object.add_json(table.columns[i], row[i].is_text ? json_string(row[i].exact) : row[i].exact);
    }
    objects.push_back(object.text());
  }
  return concat({"[\n", join(objects, ",\n"), "\n]\n"});
}

std::string as_text(const Table& table) {
  std::vector<std::string> lines(table.rows.size() + 1);
  for (size_t column = 0; column < table.columns.size(); ++column) {
    std::vector<std::string> texts = {table.columns[column]};
    size_t width = texts.front().size();
    for (const std::vector<Cell>& row : table.rows) {
      width = std::max(width, texts.emplace_back(row[column].shown).size());
    }
    const bool to_the_left = !table.rows.empty() && table.rows.front()[column].is_text;
    for (size_t line = 0; line < lines.size(); ++line) {
      const std::string padding(width - texts[line].size(), ' ');
      lines[line] += concat({column == 0 ? "" : "  ", to_the_left ? "" : padding, texts[line],
                             to_the_left ? padding : ""});
    }
  }
  return join(lines, "\n") + '\n';
}

}  // namespace

TableFormat parse_table_format(std::string_view text) {
  return parse_choice<TableFormat>(
      text, {{"table", TableFormat::text}, {"csv", TableFormat::csv}, {"json", TableFormat::json}});
}

Cell Cell::text(std::string_view value) {
  return {printable(value), printable(value), true};
}

Cell Cell::count(uint64_t value) {
  return {std::to_string(value), std::to_string(value)};
}

Cell Cell::size(uint64_t bytes) {
  return {std::to_string(bytes), format_size(bytes)};
}

Cell Cell::ratio(double value) {
  return {to_fixed(value, 6), to_fixed(100 * value, 2) + '%'};
}

Cell Cell::number(double value, int decimals) {
  return {to_fixed(value, decimals), to_fixed(value, decimals)};
}

std::string Table::render(TableFormat format) const {
  if (format == TableFormat::text) {
    return as_text(*this);
  }
  return format == TableFormat::csv ? as_csv(*this) : as_json(*this);
}

}  // namespace larder::workloads
