#pragma once

#include "larder/workloads/report/plot.h"
#include "larder/workloads/report/table.h"
#include "larder/workloads/simulate/sweep.h"

namespace larder::workloads {

Cell cache_size_cell(uint64_t size, bool has_sizes);

/// One row for each workload, size and policy.
Table tabulate(const std::vector<Sweep>& sweeps, const SweepOptions& options);

struct SweepPlots {
  Plot hit_rate;
  Plot byte_hit_rate;
  Plot response_time;
};

SweepPlots plot_sweep(const Sweep& sweep, const SweepOptions& options);

/// One page that needs no other file and no script.
std::string render_html(const std::vector<Sweep>& sweeps, const SweepOptions& options);

}  // namespace larder::workloads
