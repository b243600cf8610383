#include "larder/workloads/report/report.h"

#include <array>

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/workloads/simulate/advice.h"

namespace larder::workloads {
namespace {

constexpr std::string_view kHead = R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>Larder: policies and cache sizes</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.5 sans-serif; color: #222; background: #fff; max-width: 1000px; margin: 2em auto; padding: 0 .8em }
h2 { margin-top: 2em; overflow-wrap: anywhere }
.advice { background: #e8f3fa; border-left: 4px solid #0072b2; padding: .7em 1em }
li { overflow-wrap: anywhere }
.panels { display: grid; gap: 1.5em; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)) }
.panels > div { overflow-x: auto }
svg { max-width: 520px }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; width: 100% }
caption { font-weight: bold; font-size: 16px; text-align: left }
th, td { padding: 1px 3px; text-align: right; border-bottom: 1px solid #eee }
th:first-child { text-align: left; white-space: nowrap }
@media (max-width: 420px) { table { font-size: 12px } th { font-weight: normal } }
.best { font-weight: bold; background: #bfe0f5 }
.near { background: #e8f3fa }
</style></head><body><h1>Policies and cache sizes</h1>
)";

using Measure = double SweepPoint::*;

// Best first, by the mean over the sizes.
std::vector<const SweepLine*> ranked(const Sweep& sweep, Measure measure) {
  const bool is_time = measure == &SweepPoint::mean_cost_ms || measure == &SweepPoint::live_ms;
  const auto total = [&](const SweepLine* line) {
    double sum = 0;
    for (const SweepPoint& point : line->points) {
      sum += point.*measure;
    }
    return is_time ? -sum : sum;
  };
  std::vector<const SweepLine*> lines;
  lines.reserve(sweep.lines.size());
  for (const SweepLine& line : sweep.lines) {
    lines.push_back(&line);
  }
  std::stable_sort(lines.begin(), lines.end(),
                   [&](auto* a, auto* b) { return total(a) > total(b); });
  return lines;
}

std::string size_label(const Sweep& sweep, uint64_t size) {
  return sweep.has_sizes ? format_size(size) : std::to_string(size);
}

PlotLine plot_line(const SweepLine& line, Measure measure, double factor, PlotLine::Role role) {
  PlotLine plotted{.name = line.policy, .role = role};
  for (const SweepPoint& point : line.points) {
    plotted.values.push_back(factor * point.*measure);
  }
  return plotted;
}

// They keep their colours from plot to plot.
constexpr std::array<std::string_view, 2> kAlwaysFeatured = {"auto", "lru"};

// The best three and the choice are featured too; of up to four lines, all are.
Plot plot_measure(const Sweep& sweep, std::optional<Choice> choice, const std::string& title,
                  Measure measure, const std::string& unit) {
  const double factor = unit == "%" ? 100 : 1;
  Plot plot{.title = title,
            .x_title = sweep.has_sizes ? "Cache size" : "Cache size in entries",
            .unit = unit};
  for (const uint64_t size : sweep.sizes) {
    plot.x_steps.push_back(size_label(sweep, size));
  }
  size_t next_colour = kAlwaysFeatured.size();
  for (const SweepLine* line : ranked(sweep, measure)) {
    const auto place = static_cast<size_t>(
        std::find(kAlwaysFeatured.begin(), kAlwaysFeatured.end(), line->policy) -
        kAlwaysFeatured.begin());
    const bool is_always = place < kAlwaysFeatured.size();
    const bool is_chosen = choice && line == &sweep.lines[choice->line];
    const bool featured =
        is_always || is_chosen || plot.lines.size() < 3 || sweep.lines.size() <= 4;
    plot.lines.push_back(plot_line(
        *line, measure, factor, featured ? PlotLine::Role::featured : PlotLine::Role::background));
    if (is_chosen) {
      plot.lines.back().choice = choice->size;
    }
    if (featured) {
      plot.lines.back().colour = is_always ? place : next_colour++;
    }
  }
  if (measure != &SweepPoint::live_ms) {
    plot.lines.push_back(plot_line(sweep.belady, measure, factor, PlotLine::Role::reference));
  }
  return plot;
}

std::string html_row(const SweepLine& line, Measure measure, const std::vector<double>& best) {
  std::string row = concat({"<tr><th>", escape_markup(line.policy), "</th>"});
  for (size_t size = 0; size < line.points.size(); ++size) {
    const double ratio = line.points[size].*measure;
    std::string_view style;
    if (!best.empty() && ratio > 0 && ratio > best[size] - 0.01) {
      style = ratio == best[size] ? "best" : "near";
    }
    row += concat({"<td class=\"", style, "\">", to_fixed(100 * ratio, 1), "</td>"});
  }
  return row + "</tr>\n";
}

std::string html_table(const Sweep& sweep, std::string_view title, Measure measure) {
  std::string html = concat({"<table><caption>", title,
                             " in %; shaded within a point of the best</caption><tr><th>",
                             sweep.has_sizes ? "Policy" : "Entries", "</th>"});
  std::vector<double> best(sweep.sizes.size());
  for (size_t size = 0; size < best.size(); ++size) {
    html += concat({"<th>", size_label(sweep, sweep.sizes[size]), "</th>"});
    for (const SweepLine& line : sweep.lines) {
      best[size] = std::max(best[size], line.points[size].*measure);
    }
  }
  html += "</tr>\n";
  for (const SweepLine* line : ranked(sweep, measure)) {
    html += html_row(*line, measure, best);
  }
  return concat({html, html_row(sweep.belady, measure, {}), "</table>"});
}

std::string html_section(const Sweep& sweep, const SweepOptions& options) {
  std::string html = concat({"<h2>", escape_markup(sweep.workload), ", ",
                             std::to_string(sweep.requests), " requests</h2>\n<p class=\"advice\">",
                             escape_markup(recommend(sweep, options).text), "</p>\n<ul>"});
  for (const std::string& note : sweep.reading_notes) {
    html +=
        concat({"<li>", escape_markup(to_upper(note.substr(0, 1)) + note.substr(1)), ".</li>\n"});
  }
  for (const std::string& sentence : sweep.assumptions) {
    html += concat({"<li>", escape_markup(sentence), "</li>\n"});
  }
  html += "</ul>\n<div class=\"panels\">";
  const SweepPlots plots = plot_sweep(sweep, options);
  std::vector panels = {render_svg(plots.hit_rate),
                        html_table(sweep, "Hit rate", &SweepPoint::hit_ratio)};
  if (sweep.has_sizes) {
    panels.push_back(render_svg(plots.byte_hit_rate));
    panels.push_back(html_table(sweep, "Byte hit rate", &SweepPoint::byte_hit_ratio));
  }
  panels.push_back(render_svg(plots.response_time));
  for (const std::string& panel : panels) {
    html += concat({"<div>", panel, "</div>\n"});
  }
  return html + "</div>\n";
}

}  // namespace

Cell cache_size_cell(uint64_t size, bool has_sizes) {
  return {std::to_string(size), format_cache_size(size, has_sizes)};
}

Table tabulate(const std::vector<Sweep>& sweeps, const SweepOptions& options) {
  Table table{{"workload", "policy", "cache_size", "requests", "hit_ratio", "spread",
               "byte_hit_ratio", "belady_hit_ratio", "mean_cost_ms", "recommended"}};
  if (options.live) {
    table.columns.insert(table.columns.end(), {"live_hit_ratio", "live_mean_ms"});
  }
  for (const Sweep& sweep : sweeps) {
    const std::optional<Choice> choice = recommend(sweep, options).choice;
    for (size_t size = 0; size < sweep.sizes.size(); ++size) {
      for (const SweepLine& line : sweep.lines) {
        const SweepPoint& point = line.points[size];
        const bool chosen = choice && size == choice->size && &line == &sweep.lines[choice->line];
        table.rows.push_back(
            {Cell::text(sweep.workload), Cell::text(line.policy),
             cache_size_cell(sweep.sizes[size], sweep.has_sizes), Cell::count(sweep.requests),
             Cell::ratio(point.hit_ratio), Cell::ratio(point.hit_ratio_spread),
             Cell::ratio(point.byte_hit_ratio), Cell::ratio(sweep.belady.points[size].hit_ratio),
             Cell::number(point.mean_cost_ms, 2),
             chosen ? Cell{"true", "yes"} : Cell{"false", ""}});
        if (options.live) {
          table.rows.back().push_back(Cell::ratio(point.live_hit_ratio));
          table.rows.back().push_back(Cell::number(point.live_ms, 3));
        }
      }
    }
  }
  return table;
}

SweepPlots plot_sweep(const Sweep& sweep, const SweepOptions& options) {
  const std::string miss = format_duration(options.miss_cost);
  const std::optional<Choice> choice = recommend(sweep, options).choice;
  return {plot_measure(sweep, choice, "Hit rate", &SweepPoint::hit_ratio, "%"),
          plot_measure(sweep, choice, "Byte hit rate", &SweepPoint::byte_hit_ratio, "%"),
          options.live ? plot_measure(sweep, choice, "Measured response time; a miss takes " + miss,
                                      &SweepPoint::live_ms, " ms")
                       : plot_measure(sweep, choice, "Modelled response time; a miss costs " + miss,
                                      &SweepPoint::mean_cost_ms, " ms")};
}

std::string render_html(const std::vector<Sweep>& sweeps, const SweepOptions& options) {
  constexpr std::string_view kMethod =
      " simulated runs from an empty cache. Mean cost = miss cost &times; (1 &minus; hit ratio). "
      "The recommended size is the smallest that gives 95% of the largest saving. Another policy "
      "than auto is named only if it leads by a point, and by more than the runs differ. ";
  std::string html = concat({kHead, "<p>Means of ", std::to_string(options.repetitions), kMethod,
                             escape_markup(kBeladyCaveat),
                             " Point at a name, or tap it, to light up its line.</p>\n"});
  for (const Sweep& sweep : sweeps) {
    html += html_section(sweep, options);
  }
  return html + "</body></html>\n";
}

}  // namespace larder::workloads
