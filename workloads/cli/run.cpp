#include <csignal>

#include "larder/base/json.h"
#include "larder/base/setters.h"
#include "larder/cache/http/url.h"
#include "larder/client/connection_flags.h"
#include "larder/workloads/cli/commands.h"
#include "larder/workloads/cli/shared_flags.h"
#include "larder/workloads/live/load.h"
#include "larder/workloads/traces/line_reader.h"

namespace larder::workloads::cli {
namespace {

std::atomic<bool> interrupted = false;

// The first signal ends the run with a report; a second one ends the program.
void interrupt(int signal) {
  interrupted = true;
  std::signal(signal, SIG_DFL);
}

std::vector<std::string> read_urls(const std::string& path) {
  LineReader reader(path);
  std::vector<std::string> urls;
  for (Line line; reader.next(line);) {
    const std::string_view text = trim(line.text);
    if (text.starts_with('#') || (urls.empty() && is_one_of(text, {"url"}))) {
      continue;
    }
    try {
      http::Url::parse(text);
    } catch (const Error& error) {
      throw UsageError(reader.describe(line, error.what()));
    }
    urls.emplace_back(text);
  }
  if (urls.empty()) {
    throw UsageError(quote(path) + " holds no URLs; write one a line");
  }
  return urls;
}

Table by_outcome(const LoadResult& result) {
  Table table{{"outcome", "requests", "share", "mean_ms", "p50_ms", "p95_ms", "p99_ms"}};
  const auto add = [&](std::string_view name, const Latencies& times) {
    const auto total = static_cast<double>(std::max<uint64_t>(result.all.count(), 1));
    table.rows.push_back(
        {Cell::text(name), Cell::count(times.count()),
         Cell::ratio(static_cast<double>(times.count()) / total), Cell::number(times.mean_ms(), 3),
         Cell::number(times.percentile_ms(0.5), 3), Cell::number(times.percentile_ms(0.95), 3),
         Cell::number(times.percentile_ms(0.99), 3)});
  };
  for (const auto& [outcome, times] : result.by_outcome) {
    add(to_string(outcome), times);
  }
  add("all", result.all);
  return table;
}

void report(const LoadResult& result, TableFormat format) {
  const std::string table = by_outcome(result).render(format);
  const double throughput = static_cast<double>(result.tally.requests) / result.seconds;
  if (format == TableFormat::json) {
    print(JsonObject()
              .add("requests", result.tally.requests)
              .add("hit_ratio", result.tally.hit_ratio())
              .add("byte_hit_ratio", result.tally.byte_hit_ratio())
              .add("requests_per_second", throughput)
              .add("verified_bodies", result.verified_bodies)
              .add("wrong_bodies", result.wrong_bodies)
              .add("error_statuses", result.error_statuses)
              .add("failed_calls", result.failed_calls)
              .add_json("response_times", trim(table))
              .text() +
          '\n');
    return;
  }
  print_remark(format, concat({"hit rate       ", to_fixed(100 * result.tally.hit_ratio(), 1),
                               "% of requests, ", to_fixed(100 * result.tally.byte_hit_ratio(), 1),
                               "% of bytes"}));
  print_remark(format,
               concat({"response time  ", to_fixed(result.all.mean_ms(), 3), " ms on average"}));
  print_remark(format, concat({"throughput     ", to_fixed(throughput, 0),
                               " requests a second for ", to_fixed(result.seconds, 1), " s"}));
  print_remark(format, concat({"bodies         ", std::to_string(result.verified_bodies),
                               " verified, ", std::to_string(result.wrong_bodies), " wrong"}));
  print_remark(format, concat({"failures       ", std::to_string(result.failed_calls), " calls, ",
                               std::to_string(result.error_statuses), " HTTP errors"}));
  print_remark(format, "");
  print(table);
}

// With a list of URLs and no workload, each is asked for once, in order.
std::shared_ptr<const Trace> choose_trace(SourceOptions& source,
                                          const std::vector<std::string>& urls) {
  if (source.traces.size() + source.workloads.size() > 1) {
    throw UsageError("run takes one trace or workload; A+B runs two workloads in a row");
  }
  const bool chosen = !source.traces.empty() || !source.workloads.empty();
  if (!urls.empty()) {
    source.workload.keys = urls.size();
    source.workload.requests = chosen ? source.workload.requests : urls.size();
  }
  if (!chosen) {
    source.workloads = {urls.empty() ? "zipf" : "loop"};
  }
  return source.open().front()(0);
}

}  // namespace

int run(Arguments arguments) {
  SourceOptions source{.workload = {.requests = 10'000, .keys = 1000}};
  LoadOptions options{.concurrency = 0, .interrupted = &interrupted};
  TableFormat format = TableFormat::text;
  std::string origin = "http://127.0.0.1:8080";
  std::string url_file;
  const CommandLine command{
      "Usage: larder-bench run [FLAGS]\n\nPlays a workload (zipf by default) or a trace against a "
      "live "
      "proxy. It exits with 1 if a call\nfailed or a body from the demo origin was wrong.",
      all_of({source.flags(),
              {{"origin", "URL",
                "Where 'larder-bench origin' is, as the proxy sees it (http://127.0.0.1:8080).",
                set_text(origin)},
               {"urls", "FILE", "Real URLs, one a line: once each, or as a --workload picks them.",
                set_text(url_file)},
               {"concurrency", "N", "Calls at a time (8; 64 with --rate).",
                set_count(options.concurrency, 1, 1024), 'c'},
               {"rate", "N", "Requests a second, rather than as fast as they are answered.",
                set(options.rate, parse_number)},
               {"duration", "TIME", "Repeat the requests for this long.",
                set(options.duration, parse_duration)},
               format_flag(format)},
              connection_flags(options.connection)}),
      "Examples:\n  larder-bench run --workload zipf:keys=5000 --sizes lognormal:10K:1.5 -c 32\n"
      "  larder-bench run --urls urls.txt --workload exponential --rate 20 --duration 1m"};
  GivenFlags given;
  if (!command.parse_flags_only(arguments, &given)) {
    return 0;
  }
  SourceOptions::refuse_idle_flags(given);
  given.refuse_beside("urls", {"origin", "sizes", "keys"});
  if (options.concurrency == 0) {
    options.concurrency = options.rate > 0 ? 64 : 8;
  }
  const std::vector<std::string> urls =
      url_file.empty() ? std::vector<std::string>() : read_urls(url_file);
  const std::shared_ptr<const Trace> trace = choose_trace(source, urls);
  const UrlFor listed = [&](uint32_t object) { return urls[object % urls.size()]; };

  std::signal(SIGINT, interrupt);
  std::signal(SIGTERM, interrupt);
  const LoadResult result =
      run_load(*trace, urls.empty() ? demo_urls(origin, *trace) : listed, options);
  report(result, format);
  if (result.failed_calls > 0) {
    print_error(
        concat({"larder-bench: the first failure: ", printable(result.first_failure), "\n"}));
  }
  return result.failed_calls + result.wrong_bodies == 0 ? 0 : 1;
}

}  // namespace larder::workloads::cli
