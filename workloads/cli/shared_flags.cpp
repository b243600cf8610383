#include "larder/workloads/cli/shared_flags.h"

#include "larder/base/setters.h"
#include "larder/cache/policies/registry.h"

namespace larder::workloads::cli {

std::vector<Flag> SourceOptions::flags() {
  return {
      {"trace", "FILE",
       "Replay an access log, a table of keys and sizes, or a list of keys; plain, gzip or zstd, "
       "or - for standard input.",
       append_text(traces)},
      {"workload", "NAME", concat({"Generate requests: ", kWorkloadHelp, "."}),
       append_each(workloads, [](std::string_view text) { return text; })},
      {"requests", "N", concat({"In a workload (", std::to_string(workload.requests), ")."}),
       set_count(workload.requests, 1, Trace::kMostRequests)},
      {"keys", "N", concat({"Objects in a workload (", std::to_string(workload.keys), ")."}),
       set_count(workload.keys, 1, 100'000'000)},
      {"sizes", "SIZES",
       concat({"Object sizes: ", kSizeModelHelp, " (10K; 1 for a list of keys)."}),
       set_text(sizes)},
      {"seed", "N", "For everything that is random (1).", set_count(workload.seed, 0, UINT64_MAX)},
      {"columns", "ROLE=FIELD,...",
       "Which fields of a trace to take, by name or number, as in key=url,size=7,host=none.",
       set(trace.columns, Columns::parse)},
      {"key-per-line", "", "Take each line of a trace as one key, whatever it looks like.",
       set(trace.key_per_line, parse_switch)},
      {"skip-bad-lines", "", "Count a trace's bad lines rather than stop at the first.",
       set(trace.skip_bad_lines, parse_switch)},
  };
}

void SourceOptions::refuse_idle_flags(const GivenFlags& given) {
  given.refuse_without("trace", {"columns", "key-per-line", "skip-bad-lines"});
  if (given.has("trace") || given.has("urls")) {
    given.refuse_without("workload", {"requests", "keys"});
  }
}

std::vector<TraceSource> SourceOptions::open() const {
  if (traces.empty() && workloads.empty()) {
    throw UsageError("give a --trace FILE or a --workload, such as zipf");
  }
  std::vector<TraceSource> sources;
  for (const std::string& path : traces) {
    Trace read =
        read_trace(path, trace, parse_size_model(sizes.empty() ? "1" : sizes, workload.seed));
    for (const std::string& note : read.notes) {
      print_error(printable(concat({path, ": ", note})) + '\n');
    }
    sources.emplace_back(
        [recorded = std::make_shared<const Trace>(std::move(read))](uint64_t) { return recorded; });
  }
  for (const std::string& description : workloads) {
    const SizeModel model = parse_size_model(sizes.empty() ? "10K" : sizes, workload.seed);
    // A mistake in the last workload should not show only once the others have run.
    generate(description, WorkloadOptions{.requests = 1, .keys = 1}, model);
    sources.emplace_back([description, model, first = workload](uint64_t repetition) {
      WorkloadOptions options = first;
      options.seed += repetition;
      return std::make_shared<const Trace>(generate(description, options, model));
    });
  }
  return sources;
}

Flag policy_flag(std::vector<std::string>& policies) {
  const auto add = [&policies](std::string_view text) {
    for (const std::string_view name : split(text, ',')) {
      const std::vector<std::string> chosen =
          name == "all" ? policy_names() : std::vector{policy_name(name)};
      policies.insert(policies.end(), chosen.begin(), chosen.end());
    }
  };
  return {"policy", "A,B", concat({"Any of: ", join(policy_names(), ", "), " (all)."}),
          Setter::repeatable(add)};
}

Flag cache_size_flag(std::vector<CacheSize>& sizes, std::string_view defaults) {
  return {"cache-size", "A,B",
          concat({"Sizes, or percentages of the size that holds every object (", defaults, ")."}),
          append_each(sizes, CacheSize::parse)};
}

Flag format_flag(TableFormat& format) {
  return {"format", "FORMAT", "table, csv or json (table).", set(format, parse_table_format)};
}

std::vector<CacheSize> sizes_or(const std::vector<CacheSize>& sizes, std::string_view defaults) {
  std::vector<CacheSize> chosen = sizes;
  if (chosen.empty()) {
    append_each(chosen, CacheSize::parse)(defaults);
  }
  return chosen;
}

void print_remark(TableFormat format, std::string_view remark) {
  (format == TableFormat::text ? print : print_error)(printable(remark) + '\n');
}

}  // namespace larder::workloads::cli
