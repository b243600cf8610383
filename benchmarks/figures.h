#pragma once

#include <optional>
#include <string>
#include <vector>

#include "larder/workloads/report/table.h"

namespace larder::race {

/// One cell of the race, as one run measured it. A value type.
struct Figure {
  std::string name;
  double value = 0;
  std::optional<double> at_least;
  std::optional<double> at_most;
};

/// A row for each name: its median and range over the runs, and in how many it met its target.
workloads::Table summarise(const std::vector<Figure>& figures);

double median(std::vector<double> values);

/// Of each pair with the same index.
double median_ratio(std::vector<double> over, const std::vector<double>& under);

}  // namespace larder::race
