#include <filesystem>
#include <set>

#include "larder/base/setters.h"
#include "larder/cache/policies/registry.h"
#include "larder/client/output.h"
#include "larder/workloads/cli/commands.h"
#include "larder/workloads/cli/shared_flags.h"
#include "larder/workloads/report/report.h"
#include "larder/workloads/simulate/advice.h"

namespace larder::workloads::cli {
namespace {

constexpr std::string_view kSweptSizes = "1%,2%,5%,10%,20%,50%";

Goal parse_goal(std::string_view text) {
  return parse_choice<Goal>(text, {{"hits", Goal::hits}, {"bytes", Goal::bytes}});
}

// An earlier report outlasts a write that fails.
void replace_file(const std::string& path, std::string_view content) {
  Output output(path);
  output.write(content);
  output.commit();
}

void write_plots(const std::string& folder, const std::vector<Sweep>& sweeps,
                 const SweepOptions& options) {
  std::set<std::string> taken;
  for (const Sweep& sweep : sweeps) {
    std::string name = sweep.workload;
    std::replace_if(
        name.begin(), name.end(), [](char c) { return !is_letter(c) && !is_digit(c); }, '-');
    // A name that starts with a dash would be taken for a flag.
    name.erase(0, name.find_first_not_of('-'));
    name = name.empty() ? "trace" : name;
    // Traces in different folders may have one name.
    const size_t stem = name.size();
    for (int number = 2; !taken.insert(name).second; ++number) {
      name = concat({name.substr(0, stem), "-", std::to_string(number)});
    }
    const SweepPlots plots = plot_sweep(sweep, options);
    replace_file(concat({folder, "/", name, "-hit-rate.svg"}), render_svg(plots.hit_rate));
    replace_file(concat({folder, "/", name, "-response-time.svg"}),
                 render_svg(plots.response_time));
  }
}

// Found out now, rather than after a long run.
void require_folder_of(const std::string& path) {
  const std::filesystem::path folder = std::filesystem::path(path).parent_path();
  if (!folder.empty() && !std::filesystem::is_directory(folder)) {
    throw UsageError(concat({"there is no folder ", quote(folder.string()), "; make it first"}));
  }
}

void require_writable_file(const std::string& path, const std::vector<std::string>& traces) {
  require_folder_of(path);
  for (const std::string& trace : traces) {
    if (std::error_code absent;
        std::filesystem::equivalent(path, trace == "-" ? "/dev/stdin" : trace, absent)) {
      throw UsageError(concat({"--html: ", quote(path), " is the trace; name another file"}));
    }
  }
  if (std::filesystem::is_directory(path)) {
    throw UsageError(
        concat({"--html: ", quote(path), " is a folder; name a file, such as report.html"}));
  }
  // Opening a pipe would wait for its reader, and closing it would end that.
  if (!std::filesystem::is_other(path)) {
    const Output trial(path);
  }
}

}  // namespace

int sweep(Arguments arguments) {
  SourceOptions source;
  SweepOptions options;
  TableFormat format = TableFormat::text;
  std::string html_path;
  std::string plot_folder;
  const CommandLine command{
      "Usage: larder-bench sweep [FLAGS]\n\nTries every policy at every size on each trace and "
      "workload, "
      "and recommends a policy and size.",
      all_of({source.flags(),
              {policy_flag(options.policies),
               cache_size_flag(options.sizes, kSweptSizes),
               {"repeat", "N", "Runs to average, each with the next seed (3).",
                set_count(options.repetitions, 1, 1000)},
               {"goal", "GOAL", "Recommend for hits, or for bytes (hits).",
                set(options.goal, parse_goal)},
               {"header-size", "SIZE",
                concat({"What a response's headers take in a proxy's memory (",
                        std::to_string(options.header_bytes), ")."}),
                set_size(options.header_bytes, 0, kMiB)},
               {"bodies-only", "", "Count no headers, URLs or bookkeeping, and store everything.",
                set(options.bodies_only, parse_switch)},
               {"miss-cost", "TIME", "What a miss takes (100ms).", set_timeout(options.miss_cost)},
               {"live", "",
                "Also time real calls, through a proxy of its own and an origin that takes "
                "--miss-cost.",
                set(options.live, parse_switch)},
               {"concurrency", "N", "Callers in a live run (1).",
                set_count(options.live_concurrency, 1, 1024)},
               format_flag(format),
               {"html", "FILE", "Write a report with plots.", set_text(html_path)},
               {"plots", "DIR", "Write the plots as SVG files in this existing folder.",
                set_text(plot_folder)}}}),
      "Examples:\n  larder-bench sweep --trace access.log --html report.html\n"
      "  larder-bench sweep --workload zipf,scan --policy auto,lru --cache-size 1M,10M --format "
      "csv"};
  GivenFlags given;
  if (!command.parse_flags_only(arguments, &given)) {
    return 0;
  }
  SourceOptions::refuse_idle_flags(given);
  given.refuse_without("live", {"concurrency"});
  given.refuse_beside("bodies-only", {"header-size"});
  options.sizes = sizes_or(options.sizes, kSweptSizes);
  options.seed = source.workload.seed;
  if (options.policies.empty()) {
    options.policies = policy_names();
  }
  require_writable_file(html_path, source.traces);
  require_folder_of(plot_folder + '/');

  std::vector<Sweep> sweeps;
  for (const TraceSource& traces : source.open()) {
    sweeps.push_back(run_sweep(traces, options));
  }
  print(tabulate(sweeps, options).render(format));
  print_remark(format, kBeladyCaveat);
  for (const Sweep& each : sweeps) {
    for (const std::string& sentence : each.assumptions) {
      print_remark(format, concat({each.workload, ": ", sentence}));
    }
    print_remark(format, concat({each.workload, ": ", recommend(each, options).text}));
  }
  if (!html_path.empty()) {
    replace_file(html_path, render_html(sweeps, options));
  }
  if (!plot_folder.empty()) {
    write_plots(plot_folder, sweeps, options);
  }
  return 0;
}

}  // namespace larder::workloads::cli
