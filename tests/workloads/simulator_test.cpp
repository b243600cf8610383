#include "larder/workloads/simulate/simulator.h"

#include "larder/base/units.h"
#include "larder/cache/policies/registry.h"
#include "larder/tests/support/expect.h"
#include "larder/workloads/live/latencies.h"
#include "larder/workloads/report/report.h"
#include "larder/workloads/simulate/advice.h"
#include "larder/workloads/traces/generators.h"

namespace larder::workloads {
namespace {

Trace make(std::string_view description, uint64_t requests, std::string_view sizes = "1",
           uint64_t seed = 1) {
  return generate(description, {.requests = requests, .seed = seed}, parse_size_model(sizes, seed));
}

double share_below(const Trace& trace, uint32_t limit) {
  const auto count = std::count_if(trace.requests.begin(), trace.requests.end(),
                                   [&](uint32_t object) { return object < limit; });
  return static_cast<double>(count) / static_cast<double>(trace.requests.size());
}

TEST(Generators, FollowTheirDistributions) {
  EXPECT_NEAR(share_below(make("uniform:keys=100", 20'000), 30), 0.3, 0.015);
  EXPECT_NEAR(share_below(make("exponential:keys=100:mean=10", 20'000), 10), 0.632, 0.015);
  // The first of 100 ranks has 1 / H(100).
  EXPECT_NEAR(share_below(make("zipf:keys=100:exponent=1", 20'000), 1), 0.193, 0.015);
  EXPECT_NEAR(share_below(make("scan:keys=100", 15'000), 100), 2.0 / 3, 0.001);
  EXPECT_EQ(make("loop:keys=2+loop:keys=2", 6).requests, (std::vector<uint32_t>{0, 1, 0, 2, 3, 2}));
}

TEST(Generators, DependOnTheSeedAlone) {
  EXPECT_EQ(make("zipf", 100).requests, make("zipf", 100).requests);
  EXPECT_NE(make("zipf", 100).requests, make("zipf", 100, "1", 2).requests);
}

TEST(Generators, ExplainMistakes) {
  EXPECT_SAYS(make("zpif", 1), "unknown workload 'zpif'");
  EXPECT_SAYS(make("zipf:alpha=1", 1), "it takes keys, exponent");
  EXPECT_SAYS(make("zipf", 1, "normal:1:2"), "describes no sizes");
}

TEST(Sizes, ComeFromADistributionOrAList) {
  std::vector<uint64_t> sizes = make("loop:keys=2001", 2001, "lognormal:10000:1.5").sizes;
  std::sort(sizes.begin(), sizes.end());
  EXPECT_NEAR(static_cast<double>(sizes[1000]), 10'000, 1500);
  const test::ScratchFolder folder;
  EXPECT_EQ(make("loop", 3, "@" + folder.write("a", "size\r\n5\r\n\r\n2K")).sizes,
            (std::vector<uint64_t>{5, 2048, 5}));
  EXPECT_SAYS(make("loop", 3, "@" + folder.write("b", "5\n1.234\n")), "line 2");
}

TEST(Simulator, MatchesTheTextbookExample) {
  const Trace trace{"",
                    {7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1},
                    std::vector<uint64_t>(8, 1)};
  EXPECT_EQ(simulate(trace, "fifo", 3, 0).tally.hits, 20 - 15);
  EXPECT_EQ(simulate(trace, "lru", 3, 0).tally.hits, 20 - 12);
  EXPECT_EQ(Belady(trace).simulate(3).hits, 20 - 9);
}

TEST(Simulator, NoPolicyBeatsBeladyAtOneSize) {
  const Trace trace = make("zipf:keys=300+loop:keys=70", 3000);
  for (const std::string& policy : policy_names()) {
    EXPECT_LE(simulate(trace, policy, 50, 0).tally.hits, Belady(trace).simulate(50).hits) << policy;
  }
}

TEST(Auto, IsCloseToThePolicyThatSuitsEachPatternAndFollowsAChange) {
  const std::vector<std::pair<std::string, std::string>> specialists = {{"recent:mean=60", "lru"},
                                                                        {"zipf:keys=3000", "lfu"},
                                                                        {"loop:keys=500", "mru"},
                                                                        {"scan:keys=2000", "lirs"}};
  constexpr uint64_t kRequests = 40'000;
  double best_each = 0;
  std::vector<std::string> phases;
  for (const auto& [workload, policy] : specialists) {
    const Trace trace = make(workload, kRequests);
    const double specialist = simulate(trace, policy, 200, 0).tally.hit_ratio();
    EXPECT_GT(simulate(trace, "auto", 200, 0).tally.hit_ratio(), specialist - 0.02) << workload;
    best_each += specialist / 4;
    phases.push_back(workload);
  }
  const Trace changing = make(join(phases, "+"), 4 * kRequests);
  EXPECT_GT(simulate(changing, "auto", 200, 0).tally.hit_ratio(), best_each - 0.04);
}

TEST(Auto, ALargeCacheFollowsAChangeOfWorkload) {
  for (const uint64_t seed : {1, 2, 3}) {
    const Trace trace = make("zipf:keys=3000+loop:keys=3000", 30'000, "1", seed);
    const uint64_t half = trace.unique_bytes() / 2;
    EXPECT_GT(simulate(trace, "auto", half, seed).tally.hit_ratio(),
              simulate(trace, "s3fifo", half, seed).tally.hit_ratio() - 0.03);
  }
}

TEST(Auto, AimsAtHitsOrAtBytes) {
  const Trace trace = make("zipf:keys=3000:exponent=0.7", 40'000, "lognormal:10K:1.5");
  const auto tally = [&](const std::string& policy) {
    return simulate(trace, policy, trace.unique_bytes() / 10, 1).tally;
  };
  const Tally for_hits = tally("auto");
  const Tally for_bytes = tally("auto-bytes");
  EXPECT_GT(for_hits.hit_ratio(), for_bytes.hit_ratio() + 0.05);
  EXPECT_GT(for_bytes.byte_hit_ratio(), for_hits.byte_hit_ratio() + 0.05);
  EXPECT_GT(for_bytes.byte_hit_ratio(), tally("lfu").byte_hit_ratio() - 0.01);
}

Sweep sweep_of(const Trace& trace, const SweepOptions& options) {
  return run_sweep([&](uint64_t) { return std::make_shared<Trace>(trace); }, options);
}

TEST(Sweep, RecommendsTheSmallestSizeThatIsEnoughAndKeepsNamesAsText) {
  Trace trace = make("loop:keys=50", 2000);
  trace.name = "=<script>\"";
  const SweepOptions options{
      .policies = {"lru", "mru"}, .sizes = {{100}, {10}, {.percent = 98}}, .repetitions = 1};
  const Sweep sweep = sweep_of(trace, options);
  EXPECT_CONTAINS(recommend(sweep, options).text, "mru with 49 entries");
  EXPECT_NEAR(sweep.lines[0].points[2].mean_cost_ms, 100.0 * 50 / 2000, 1);
  EXPECT_FALSE(contains(render_html({sweep}, options), "<script>"));
  EXPECT_CONTAINS(tabulate({sweep}, options).render(TableFormat::csv),
                  "\n\"'=<script>\"\"\",lru,10,");
}

TEST(Sweep, WhatAProxyWouldNotStoreIsAMissAndIsSaid) {
  Trace trace{"", {0, 1, 2, 3, 0, 1, 2, 3}, {10, 10, 2 * kGiB, 20 * kMiB}, {false, true}};
  trace.notes = {"left out 8 of 16 lines"};
  SweepOptions options{.policies = {"lru"}, .sizes = {{21 * kMiB}, {4 * kGiB}}};
  const Sweep sweep = sweep_of(trace, options);
  EXPECT_DOUBLE_EQ(sweep.lines[0].points[0].hit_ratio, 1.0 / 8);
  EXPECT_DOUBLE_EQ(sweep.lines[0].points[1].hit_ratio, 2.0 / 8);
  EXPECT_DOUBLE_EQ(sweep.belady.points[1].hit_ratio, 2.0 / 8);
  const std::string html = render_html({sweep}, options);
  for (const std::string_view part : {"2 of 8 requests are for objects that the log says",
                                      "over 1 GiB", "15 MiB", "Left out 8 of 16 lines"}) {
    EXPECT_CONTAINS(html, part);
  }
  options.bodies_only = true;
  EXPECT_DOUBLE_EQ(sweep_of(trace, options).lines[0].points[1].hit_ratio, 4.0 / 8);
}

TEST(Sweep, HitsAndBytesHaveTheirOwnWinners) {
  SweepOptions options{.policies = {"gdsf", "lfu"}, .sizes = {{.percent = 2}}, .repetitions = 1};
  const Sweep sweep =
      sweep_of(make("zipf:keys=3000:exponent=0.7", 30'000, "lognormal:20K:1.5"), options);
  const SweepPlots plots = plot_sweep(sweep, options);
  EXPECT_EQ(plots.hit_rate.lines[0].name, "gdsf");
  EXPECT_EQ(plots.response_time.lines[0].name, "gdsf");
  EXPECT_EQ(plots.byte_hit_rate.lines[0].name, "lfu");
  const std::string html = render_html({sweep}, options);
  EXPECT_CONTAINS(html.substr(html.find("<caption>Byte hit rate")), "lfu</th><td class=\"best\">");
  EXPECT_CONTAINS(recommend(sweep, options).text, "Recommended: gdsf");
  options.goal = Goal::bytes;
  EXPECT_CONTAINS(recommend(sweep, options).text, "Recommended: lfu");
}

TEST(Latencies, PercentilesAreWithinOnePercent) {
  Latencies latencies;
  for (int millis = 1; millis <= 1000; ++millis) {
    latencies.add(Millis(millis));
  }
  EXPECT_NEAR(latencies.percentile_ms(0.5), 500, 5);
  EXPECT_NEAR(latencies.percentile_ms(0.99), 990, 10);
  EXPECT_DOUBLE_EQ(latencies.mean_ms(), 500.5);
}

}  // namespace
}  // namespace larder::workloads
