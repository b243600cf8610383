#include "larder/workloads/simulate/sweep.h"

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

SweepPoint average(const std::vector<Simulated>& runs, Millis miss_cost) {
  SweepPoint point;
  double lowest = 1;
  double highest = 0;
  const auto count = static_cast<double>(runs.size());
  for (const Simulated& run : runs) {
    point.hit_ratio += run.tally.hit_ratio() / count;
    point.byte_hit_ratio += run.tally.byte_hit_ratio() / count;
    point.lookup_ms += run.nanos_per_request / 1e6 / count;
    lowest = std::min(lowest, run.tally.hit_ratio());
    highest = std::max(highest, run.tally.hit_ratio());
  }
  point.hit_ratio_spread = highest - lowest;
  point.mean_cost_ms =
      point.lookup_ms + static_cast<double>(miss_cost.count()) * (1 - point.hit_ratio);
  return point;
}

void simulate_all(const TraceSource& source, const SweepOptions& options, Sweep& sweep) {
  const size_t lines = options.policies.size();
  Progress progress(sweep.workload,
                    options.repetitions * lines * sweep.sizes.size() * sweep.requests);
  // By line, with Belady's last, and then by size.
  std::vector runs(lines + 1, std::vector<std::vector<Simulated>>(sweep.sizes.size()));
  for (uint64_t repetition = 0; repetition < options.repetitions; ++repetition) {
    const std::shared_ptr<const Trace> trace = source(repetition);
    const Belady belady(*trace);
    for (size_t size = 0; size < sweep.sizes.size(); ++size) {
      for (size_t line = 0; line < lines; ++line) {
        runs[line][size].push_back(simulate(*trace, options.policies[line], sweep.sizes[size],
                                            options.seed + repetition, &progress));
      }
      runs[lines][size].push_back({belady.simulate(sweep.sizes[size])});
    }
  }
  for (size_t line = 0; line <= lines; ++line) {
    SweepLine& result = line < lines ? sweep.lines.emplace_back() : sweep.belady;
    result.policy = line < lines ? options.policies[line] : "belady";
    for (const std::vector<Simulated>& repetitions : runs[line]) {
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

size_t cheapest_line(const Sweep& sweep, size_t size) {
  const auto cheapest =
      std::min_element(sweep.lines.begin(), sweep.lines.end(), [&](const auto& a, const auto& b) {
        return a.points[size].mean_cost_ms < b.points[size].mean_cost_ms;
      });
  return static_cast<size_t>(cheapest - sweep.lines.begin());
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

Sweep run_sweep(const TraceSource& source, const SweepOptions& options) {
  const std::shared_ptr<const Trace> first = source(0);
  const uint64_t unique_bytes = first->unique_bytes();
  std::set<uint64_t> sizes;
  for (const CacheSize& size : options.sizes) {
    sizes.insert(size.for_trace(unique_bytes));
  }
  Sweep sweep{first->name, first->requests.size(), {sizes.begin(), sizes.end()}};
  simulate_all(source, options, sweep);
  if (options.live) {
    measure_live(*first, options, sweep);
  }
  return sweep;
}

Recommendation recommend(const Sweep& sweep, Millis miss_cost) {
  constexpr double kEnough = 0.95;
  std::vector<double> savings;
  for (size_t size = 0; size < sweep.sizes.size(); ++size) {
    const SweepPoint& point = sweep.lines[cheapest_line(sweep, size)].points[size];
    savings.push_back(std::max(static_cast<double>(miss_cost.count()) - point.mean_cost_ms, 0.0));
  }
  const double most = *std::max_element(savings.begin(), savings.end());
  Recommendation choice;
  while (savings[choice.size] < kEnough * most) {
    ++choice.size;
  }
  choice.line = cheapest_line(sweep, choice.size);
  const SweepLine& line = sweep.lines[choice.line];
  const SweepPoint& point = line.points[choice.size];
  if (most == 0) {
    choice.text = "No size that was tried saves any time on this workload.";
    return choice;
  }
  choice.text =
      concat({"Recommended: ", line.policy, " with ", format_size(sweep.sizes[choice.size]),
              ", for ", to_fixed(100 * point.hit_ratio, 1), "% hits and a mean cost of ",
              to_fixed(point.mean_cost_ms, 2), " ms where a miss takes ",
              format_duration(miss_cost), "."});
  for (const SweepLine& other : sweep.lines) {
    if (other.policy == "auto" && &other != &line) {
      choice.text += concat({" The default, auto, gets ",
                             to_fixed(100 * other.points[choice.size].hit_ratio, 1), "% there."});
    }
  }
  if (choice.size + 1 == sweep.sizes.size() && choice.size > 0) {
    choice.text += " That is the largest size tried; more may help.";
  }
  return choice;
}

}  // namespace larder::workloads
