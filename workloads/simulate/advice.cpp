#include "larder/workloads/simulate/advice.h"

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/cache.h"

namespace larder::workloads {
namespace {

constexpr double kEnough = 0.95;

// A log gives most policies the same run each time, and so no spread. Another day's would differ.
constexpr double kLeastLead = 0.01;

std::string percent(double ratio, int decimals = 1) {
  return to_fixed(100 * ratio, decimals) + '%';
}

class Adviser {
 public:
  Adviser(const Sweep& sweep, const SweepOptions& options)
      : sweep_(sweep), options_(options), is_for_bytes_(options.goal == Goal::bytes) {
    const auto found = std::ranges::find(sweep.lines, kDefaultPolicy, &SweepLine::policy);
    if (found != sweep.lines.end()) {
      default_line_ = static_cast<size_t>(found - sweep.lines.begin());
    }
  }

  Recommendation recommend() const {
    if (sweep_.share_left_out + sweep_.share_unplaced > 0.5) {
      return {std::nullopt, why_there_is_none()};
    }
    std::vector<Choice> choices;
    double most = 0;
    for (size_t size = 0; size < sweep_.sizes.size(); ++size) {
      most = std::max(most, saving_of(point_at(choices.emplace_back(choice_at(size)))));
    }
    if (most == 0) {
      return {std::nullopt,
              "No size that was tried saves anything on this workload." + what_more_gives(most)};
    }
    const Choice choice = *std::ranges::find_if(
        choices, [&](Choice one) { return saving_of(point_at(one)) >= kEnough * most; });
    return {choice, describe(choice) + what_more_gives(most)};
  }

 private:
  const SweepPoint& point_at(Choice choice) const {
    return sweep_.lines[choice.line].points[choice.size];
  }
  double saving_of(const SweepPoint& point) const {
    return is_for_bytes_ ? point.byte_hit_ratio : point.hit_ratio;
  }
  double margin_of(const SweepPoint& point) const {
    return std::max(kLeastLead,
                    is_for_bytes_ ? point.byte_hit_ratio_spread : point.hit_ratio_spread);
  }

  // A cache that is a little too small for a loop loses many hits, so it is rounded up.
  std::string at_least(uint64_t size) const {
    uint64_t unit = 1;
    while (sweep_.has_sizes && size / unit >= kKiB) {
      unit *= kKiB;
    }
    const uint64_t tenths = size / unit * 10 + (size % unit * 10 + unit - 1) / unit;
    return format_cache_size(tenths / 10 * unit + (tenths % 10 * unit + 9) / 10, sweep_.has_sizes);
  }

  std::string saving_in_words(const SweepPoint& point) const {
    return percent(saving_of(point)) + (is_for_bytes_ ? " of bytes" : " hits");
  }

  Choice choice_at(size_t size) const {
    // These two tie with others where recency means nothing, and fail where it does.
    const auto merit = [&](const SweepLine& line) {
      const bool is_last_resort = is_one_of(line.policy, {"mru", "random"});
      return saving_of(line.points[size]) - (is_last_resort ? margin_of(line.points[size]) : 0);
    };
    const auto best = std::ranges::max_element(sweep_.lines, {}, merit);
    const Choice leader{static_cast<size_t>(best - sweep_.lines.begin()), size};
    const Choice usual{default_line_.value_or(leader.line), size};
    const double lead = saving_of(point_at(leader)) - saving_of(point_at(usual));
    return lead > std::max(margin_of(point_at(leader)), margin_of(point_at(usual))) ? leader
                                                                                    : usual;
  }

  std::string describe(Choice choice) const {
    const SweepPoint& point = point_at(choice);
    const bool keeps_default = choice.line == default_line_;
    std::string text = concat(
        {keeps_default ? "Keep auto. Recommended size: "
                       : concat({"Recommended: ", sweep_.lines[choice.line].policy, " with "}),
         at_least(sweep_.sizes[choice.size]), ", for ", saving_in_words(point)});
    text += is_for_bytes_
                ? concat({" from the cache and ", percent(point.hit_ratio), " hits."})
                : concat({" and a mean cost of ", to_fixed(point.mean_cost_ms, 2),
                          " ms where a miss takes ", format_duration(options_.miss_cost), "."});
    if (default_line_ && !keeps_default) {
      text += concat({" The default, auto, gets ",
                      saving_in_words(point_at({*default_line_, choice.size})), " there."});
    }
    if (sweep_.sizes[choice.size] > sweep_.size_for_everything) {
      text +=
          concat({" A cache of ", at_least(sweep_.size_for_everything), " would hold everything."});
    }
    if (sweep_.requests_left_out * 10 > sweep_.requests) {
      text += concat({" That is of the ", std::to_string(sweep_.requests),
                      " requests that were replayed; ", std::to_string(sweep_.requests_left_out),
                      " others, such as POSTs, were left out."});
    }
    return text;
  }

  std::string what_more_gives(double most) const {
    if (most >= kEnough * saving_of(sweep_.ceiling) ||
        sweep_.sizes.back() >= sweep_.size_for_everything) {
      return "";
    }
    return concat({" More would help: a cache of ", at_least(sweep_.size_for_everything),
                   " holds everything, for ", saving_in_words(sweep_.ceiling),
                   ". Try larger sizes with --cache-size."});
  }

  std::string why_there_is_none() const {
    const std::string start =
        concat({"No advice: ", percent(sweep_.share_left_out + sweep_.share_unplaced, 0),
                " of the log's bytes "});
    if (sweep_.share_unplaced < sweep_.share_left_out) {
      return start +
             "cannot be replayed. They are in requests other than GETs answered 200 or 206. If "
             "those would not be cached anyway, take them out of the log.";
    }
    return start +
           "cannot be replayed. They are in ranges, and no field is known to say which part of a "
           "file each was. Name the one with the Range header, as in --columns range=10. If there "
           "is none, add nginx's $http_range or its like to the log.";
  }

  const Sweep& sweep_;
  const SweepOptions& options_;
  bool is_for_bytes_;
  std::optional<size_t> default_line_;
};

}  // namespace

Recommendation recommend(const Sweep& sweep, const SweepOptions& options) {
  return Adviser(sweep, options).recommend();
}

}  // namespace larder::workloads
