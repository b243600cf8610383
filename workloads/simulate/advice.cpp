#include "larder/workloads/simulate/advice.h"

#include "larder/base/text.h"
#include "larder/base/units.h"

namespace larder::workloads {
namespace {

double saving_of(const SweepPoint& point, const SweepOptions& options) {
  if (options.goal == Goal::bytes) {
    return point.byte_hit_ratio;
  }
  return std::max(static_cast<double>(options.miss_cost.count()) - point.mean_cost_ms, 0.0);
}

size_t best_line(const Sweep& sweep, size_t size, const SweepOptions& options) {
  const auto best =
      std::max_element(sweep.lines.begin(), sweep.lines.end(), [&](const auto& a, const auto& b) {
        return saving_of(a.points[size], options) < saving_of(b.points[size], options);
      });
  return static_cast<size_t>(best - sweep.lines.begin());
}

std::string percent(double ratio) {
  return to_fixed(100 * ratio, 1) + '%';
}

std::string describe(const Sweep& sweep, const Recommendation& choice,
                     const SweepOptions& options) {
  const bool is_for_bytes = options.goal == Goal::bytes;
  const SweepLine& line = sweep.lines[choice.line];
  const SweepPoint& point = line.points[choice.size];
  std::string text =
      concat({"Recommended: ", line.policy, " with ",
              format_cache_size(sweep.sizes[choice.size], sweep.has_sizes), ", for "});
  if (is_for_bytes) {
    text += concat({percent(point.byte_hit_ratio), " of bytes from the cache and ",
                    percent(point.hit_ratio), " hits."});
  } else {
    text += concat({percent(point.hit_ratio), " hits and a mean cost of ",
                    to_fixed(point.mean_cost_ms, 2), " ms where a miss takes ",
                    format_duration(options.miss_cost), "."});
  }
  for (const SweepLine& other : sweep.lines) {
    if (other.policy == "auto" && &other != &line) {
      const SweepPoint& usual = other.points[choice.size];
      text += concat({" The default, auto, gets ",
                      percent(is_for_bytes ? usual.byte_hit_ratio : usual.hit_ratio),
                      is_for_bytes ? " of bytes" : "", " there."});
    }
  }
  if (choice.size + 1 == sweep.sizes.size() && choice.size > 0) {
    text += " That is the largest size tried; more may help.";
  }
  return text;
}

}  // namespace

Recommendation recommend(const Sweep& sweep, const SweepOptions& options) {
  constexpr double kEnough = 0.95;
  std::vector<double> savings;
  for (size_t size = 0; size < sweep.sizes.size(); ++size) {
    savings.push_back(
        saving_of(sweep.lines[best_line(sweep, size, options)].points[size], options));
  }
  const double most = *std::max_element(savings.begin(), savings.end());
  Recommendation choice;
  while (savings[choice.size] < kEnough * most) {
    ++choice.size;
  }
  choice.line = best_line(sweep, choice.size, options);
  choice.text = most == 0 ? "No size that was tried saves anything on this workload."
                          : describe(sweep, choice, options);
  return choice;
}

}  // namespace larder::workloads
