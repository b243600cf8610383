#include "larder/base/setters.h"
#include "larder/cache/policies/registry.h"
#include "larder/workloads/cli/commands.h"
#include "larder/workloads/cli/shared_flags.h"
#include "larder/workloads/report/report.h"

namespace larder::workloads::cli {
namespace {

constexpr std::string_view kDefaultSizes = "1%,5%,20%";

struct SimulateOptions {
  SourceOptions source;
  std::vector<std::string> policies;
  std::vector<CacheSize> sizes;
  TableFormat format = TableFormat::text;
  bool timed = false;
};

void add_rows(const Trace& trace, const SimulateOptions& options, Table& table) {
  const Belady belady(trace);
  const uint64_t unique_bytes = trace.unique_bytes();
  const bool has_sizes = trace.has_sizes();
  Progress progress(trace.name,
                    options.policies.size() * options.sizes.size() * trace.requests.size());
  for (const CacheSize& size : options.sizes) {
    const uint64_t capacity = size.for_trace(unique_bytes);
    const Tally bound = belady.simulate(capacity);
    for (const std::string& policy : options.policies) {
      const Simulated run =
          workloads::simulate(trace, policy, capacity, options.source.workload.seed, &progress);
      table.rows.push_back({Cell::text(policy), cache_size_cell(capacity, has_sizes),
                            Cell::count(run.tally.requests), Cell::ratio(run.tally.hit_ratio()),
                            Cell::ratio(run.tally.byte_hit_ratio()), Cell::ratio(bound.hit_ratio()),
                            Cell::ratio(bound.byte_hit_ratio())});
      if (options.timed) {
        table.rows.back().push_back(Cell::number(run.nanos_per_request, 1));
      }
    }
  }
}

}  // namespace

int simulate(Arguments arguments) {
  SimulateOptions options;
  const CommandLine command{
      "Usage: larder-bench simulate [FLAGS]\n\nReplays requests through the shipped policies, from "
      "an "
      "empty cache, with no network and no\nper-object overhead.",
      all_of({options.source.flags(),
              {policy_flag(options.policies),
               cache_size_flag(options.sizes, kDefaultSizes),
               format_flag(options.format),
               {"time", "", "Also show the nanoseconds that a request took.",
                set(options.timed, parse_switch)}}}),
      "Examples:\n  larder-bench simulate --trace access.log.gz --policy auto,lru --cache-size "
      "64M,1G\n"
      "  larder-bench simulate --workload zipf+loop --sizes lognormal:10K:1.5 --format csv"};
  GivenFlags given;
  if (!command.parse_flags_only(arguments, &given)) {
    return 0;
  }
  SourceOptions::refuse_idle_flags(given);
  if (options.source.traces.size() + options.source.workloads.size() > 1) {
    throw UsageError("simulate takes one trace or workload; sweep compares several");
  }
  options.sizes = sizes_or(options.sizes, kDefaultSizes);
  if (options.policies.empty()) {
    options.policies = policy_names();
  }
  Table table{{"policy", "cache_size", "requests", "hit_ratio", "byte_hit_ratio",
               "belady_hit_ratio", "belady_byte_hit_ratio"}};
  if (options.timed) {
    table.columns.emplace_back("ns_per_request");
  }
  const std::shared_ptr<const Trace> trace = options.source.open().front()(0);
  add_rows(*trace, options, table);
  print(table.render(options.format));
  print_remark(options.format, kBeladyCaveat);
  for (const std::string& sentence : describe_unstored(*trace)) {
    print_remark(options.format, sentence + "; here they count like any other, but not in sweep.");
  }
  return 0;
}

}  // namespace larder::workloads::cli
