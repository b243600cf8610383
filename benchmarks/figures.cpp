#include "larder/benchmarks/figures.h"

#include <set>

#include "larder/base/text.h"

namespace larder::race {
namespace {

using workloads::Cell;

std::string target_of(const Figure& figure) {
  if (figure.at_least) {
    return "at least " + to_fixed(*figure.at_least, 2);
  }
  return figure.at_most ? "at most " + to_fixed(*figure.at_most, 2) : "";
}

std::vector<Cell> row_for(const Figure& cell, const std::vector<Figure>& figures) {
  std::vector<double> values;
  for (const Figure& figure : figures) {
    if (figure.name == cell.name) {
      values.push_back(figure.value);
    }
  }
  const auto held = std::count_if(values.begin(), values.end(), [&](double value) {
    return value >= cell.at_least.value_or(value) && value <= cell.at_most.value_or(value);
  });
  const std::string target = target_of(cell);
  const std::string score = concat({std::to_string(held), " of ", std::to_string(values.size())});
  const auto [low, high] = std::minmax_element(values.begin(), values.end());
  return {Cell::text(cell.name), Cell::number(median(values), 2),
          Cell::number(*low, 2), Cell::number(*high, 2),
          Cell::text(target),    Cell::text(target.empty() ? "" : score)};
}

}  // namespace

workloads::Table summarise(const std::vector<Figure>& figures) {
  workloads::Table table{{"cell", "median", "low", "high", "target", "held"}};
  std::set<std::string> seen;
  for (const Figure& figure : figures) {
    if (seen.insert(figure.name).second) {
      table.rows.push_back(row_for(figure, figures));
    }
  }
  return table;
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

double median_ratio(std::vector<double> over, const std::vector<double>& under) {
  std::transform(over.begin(), over.end(), under.begin(), over.begin(), std::divides());
  return median(std::move(over));
}

}  // namespace larder::race
