#include "larder/workloads/simulate/sweep.h"

#include <algorithm>
#include <set>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/workloads/live/child_process.h"
#include "larder/workloads/live/demo_origin.h"
#include "larder/workloads/live/load.h"
#include "larder/workloads/simulate/simulator.h"

namespace larder::workloads {
namespace {

// A lookup's own time is left out: it is a thousandth of a miss, and would differ from run to run.
SweepPoint average(const std::vector<Tally>& runs, Millis miss_cost) {
  const auto mean_and_spread = [&](double (Tally::*ratio)() const) {
    double sum = 0;
    for (const Tally& run : runs) {
      sum += (run.*ratio)();
    }
    const auto [worst, best] = std::ranges::minmax(runs, {}, ratio);
    return std::pair(sum / static_cast<double>(runs.size()), (best.*ratio)() - (worst.*ratio)());
  };
  SweepPoint point;
  std::tie(point.hit_ratio, point.hit_ratio_spread) = mean_and_spread(&Tally::hit_ratio);
  std::tie(point.byte_hit_ratio, point.byte_hit_ratio_spread) =
      mean_and_spread(&Tally::byte_hit_ratio);
  point.mean_cost_ms = static_cast<double>(miss_cost.count()) * (1 - point.hit_ratio);
  return point;
}

bool models_proxy(const Trace& trace, const SweepOptions& options) {
  return !options.bodies_only && trace.has_sizes();
}

void simulate_all(const TraceSource& source, const SweepOptions& options, Sweep& sweep) {
  const size_t lines = options.policies.size();
  Progress progress(sweep.workload,
                    options.repetitions * lines * sweep.sizes.size() * sweep.requests);
  // By line, with Belady's last, and then by size.
  std::vector runs(lines + 1, std::vector<std::vector<Tally>>(sweep.sizes.size()));
  std::vector<Tally> unbounded;
  for (uint64_t repetition = 0; repetition < options.repetitions; ++repetition) {
    const std::shared_ptr<const Trace> trace = source(repetition);
    const Belady belady(*trace);
    const ProxyModel proxy(*trace, options.header_bytes);
    const bool is_modelled = models_proxy(*trace, options);
    for (size_t size = 0; size < sweep.sizes.size(); ++size) {
      const uint64_t capacity = sweep.sizes[size];
      const auto weigher = [&](std::string_view policy) {
        return is_modelled ? proxy.weigher(policy, capacity) : Weigher();
      };
      for (size_t line = 0; line < lines; ++line) {
        const std::string& policy = options.policies[line];
        runs[line][size].push_back(simulate(*trace, policy, capacity, options.seed + repetition,
                                            &progress, weigher(policy))
                                       .tally);
      }
      // No policy keeps less beside an entry, so Belady's stays a bound.
      runs[lines][size].push_back(belady.simulate(capacity, weigher("fifo")));
    }
    constexpr uint64_t kUnbounded = kNeverStored / 2;
    unbounded.push_back(
        belady.simulate(kUnbounded, is_modelled ? proxy.weigher("fifo", kUnbounded) : Weigher()));
  }
  sweep.ceiling = average(unbounded, options.miss_cost);
  for (size_t line = 0; line <= lines; ++line) {
    SweepLine& result = line < lines ? sweep.lines.emplace_back() : sweep.belady;
    result.policy = line < lines ? options.policies[line] : "belady";
    for (const std::vector<Tally>& repetitions : runs[line]) {
      result.points.push_back(average(repetitions, options.miss_cost));
    }
  }
}

void measure_live(const Trace& trace, const SweepOptions& options, Sweep& sweep) {
  io::EventLoop loop;
  DemoOriginOptions slow;
  slow.delay = options.miss_cost;
  slow.listen.port = 0;
  const DemoOrigin origin(loop, slow);
  const io::LoopThread origin_thread(loop, "demo-origin");
  const UrlFor urls = demo_urls("http://" + origin.endpoint().to_string(), trace);
  for (SweepLine& line : sweep.lines) {
    for (size_t size = 0; size < sweep.sizes.size(); ++size) {
      const Endpoint address = free_loopback_port();
      ChildProcess proxy({"larder-proxy", "--listen", address.to_string(), "--metrics-listen=off",
                          "--log-level=warning", "--allow-net=127.0.0.1", "--policy", line.policy,
                          "--cache-size", std::to_string(sweep.sizes[size])});
      proxy.wait_until_listening(address);
      const LoadResult result = run_load(trace, urls,
                                         {.connection = {.proxies = {address.to_string()}},
                                          .concurrency = options.live_concurrency});
      if (result.failed_calls + result.wrong_bodies > 0) {
        throw std::runtime_error("a live run had failed calls or wrong bodies: " +
                                 result.first_failure);
      }
      line.points[size].live_ms = result.all.mean_ms();
      line.points[size].live_hit_ratio = result.tally.hit_ratio();
    }
  }
}

std::vector<std::string> assumptions_for(const Trace& trace, const SweepOptions& options) {
  std::vector<std::string> sentences;
  if (!trace.has_sizes()) {
    sentences.emplace_back(
        "There are no sizes, so caches are counted in entries; --sizes gives some.");
  } else if (options.bodies_only) {
    sentences.emplace_back("Sizes count bodies alone, so a proxy needs more.");
  } else {
    const uint64_t overhead = ProxyModel(trace, options.header_bytes).usual_overhead();
    sentences.push_back(
        concat({"Sizes are a proxy's --cache-size: each object takes its body and about ",
                format_size(overhead), ", of which ", format_size(options.header_bytes),
                " are headers (--header-size)."}));
  }
  for (const std::string& sentence : describe_unstored(trace)) {
    sentences.push_back(concat(
        {sentence, models_proxy(trace, options) ? "." : "; here they count like any other."}));
  }
  sentences.emplace_back(
      "Other responses are taken to be storable and never to expire; a proxy gets fewer hits where "
      "they say no-store or private, or have no lifetime.");
  return sentences;
}

}  // namespace

CacheSize CacheSize::parse(std::string_view text) {
  if (!text.ends_with('%')) {
    return {parse_size(text)};
  }
  const double percent = parse_number(text.substr(0, text.size() - 1));
  if (percent > 1000) {
    throw UsageError(quote(text) + " is far more than a trace can fill; 100% holds everything");
  }
  return {.percent = percent};
}

uint64_t CacheSize::for_trace(uint64_t unique_bytes) const {
  return percent ? static_cast<uint64_t>(static_cast<double>(unique_bytes) * *percent / 100)
                 : bytes;
}

std::string format_cache_size(uint64_t size, bool has_sizes) {
  return has_sizes ? format_size(size) : std::to_string(size) + (size == 1 ? " entry" : " entries");
}

Sweep run_sweep(const TraceSource& source, const SweepOptions& options) {
  const std::shared_ptr<const Trace> first = source(0);
  if ((options.live || options.goal == Goal::bytes) && !first->has_sizes()) {
    throw UsageError(
        "--live and --goal bytes count bytes, and this trace has no sizes; give --sizes");
  }
  const uint64_t everything = models_proxy(*first, options)
                                  ? ProxyModel(*first, options.header_bytes).bytes_for_everything()
                                  : first->unique_bytes();
  std::set<uint64_t> sizes;
  for (const CacheSize& size : options.sizes) {
    sizes.insert(size.for_trace(everything));
  }
  Sweep sweep{first->name, first->requests.size(), {sizes.begin(), sizes.end()}};
  sweep.has_sizes = first->has_sizes();
  sweep.reading_notes = first->notes;
  sweep.size_for_everything = everything;
  sweep.requests_left_out = first->requests_left_out;
  sweep.share_left_out = first->share_left_out;
  sweep.share_unplaced = first->share_unplaced;
  sweep.assumptions = assumptions_for(*first, options);
  simulate_all(source, options, sweep);
  if (options.live) {
    measure_live(*first, options, sweep);
  }
  return sweep;
}

}  // namespace larder::workloads
