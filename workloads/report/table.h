#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace larder::workloads {

enum class TableFormat { text, csv, json };

/// Throws UsageError.
TableFormat parse_table_format(std::string_view text);

/// One value, as programs and as people want it.
struct Cell {
  std::string exact;
  std::string shown;
  bool is_text = false;

  static Cell text(std::string_view value);
  static Cell count(uint64_t value);
  static Cell size(uint64_t bytes);
  static Cell ratio(double value);
  static Cell number(double value, int decimals);
};

struct Table {
  std::vector<std::string> columns;
  std::vector<std::vector<Cell>> rows;

  /// JSON is an array with one object a row.
  std::string render(TableFormat format) const;
};

}  // namespace larder::workloads
