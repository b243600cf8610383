#include "larder/base/progress.h"
#include "larder/base/setters.h"
#include "larder/cache/cache.h"
#include "larder/workloads/cli/commands.h"
#include "larder/workloads/cli/shared_flags.h"

namespace larder::workloads::cli {
namespace {

using Keys = std::vector<std::string>;

Keys shuffled_keys(uint64_t first, uint64_t count, uint64_t seed) {
  Keys keys;
  keys.reserve(count);
  Random random(seed);
  for (uint64_t i = 0; i < count; ++i) {
    keys.push_back(std::to_string(first + i));
    std::swap(keys.back(), keys[random.below(keys.size())]);
  }
  return keys;
}

template <class Operation>
double nanos_each(const Keys& keys, Operation operation) {
  const SteadyClock::time_point started = SteadyClock::now();
  for (const std::string& key : keys) {
    operation(key);
  }
  return 1e9 * to_seconds(SteadyClock::now() - started) / static_cast<double>(keys.size());
}

// Insert, read, update, erase, and insert into a full cache.
std::vector<double> time_operations(const std::string& policy, const Keys& keys,
                                    const Keys& reordered, const Keys& strangers) {
  Cache<char> cache({.capacity = keys.size(), .policy = policy});
  const auto value = std::make_shared<const char>();
  const auto put = [&](const std::string& key) { cache.put(key, value, {}); };
  std::vector<double> times = {
      nanos_each(keys, put), nanos_each(reordered, [&](const std::string& key) { cache.get(key); }),
      nanos_each(keys, put),
      nanos_each(reordered, [&](const std::string& key) { cache.erase(key); })};
  nanos_each(keys, put);
  times.push_back(nanos_each(strangers, put));
  return times;
}

}  // namespace

int micro(Arguments arguments) {
  constexpr int kRounds = 3;
  std::vector<std::string> policies;
  uint64_t entries = 100'000;
  TableFormat format = TableFormat::text;
  const CommandLine command{
      "Usage: larder-bench micro [FLAGS]\n\nTimes each cache operation for each policy, in "
      "nanoseconds: "
      "the best of three rounds.",
      {policy_flag(policies),
       {"entries", "N", "In the cache (100000).", set_count(entries, 1, 100'000'000)},
       format_flag(format)},
      "Examples:\n  larder-bench micro --policy auto,lru --entries 1000000"};
  if (!command.parse_flags_only(arguments)) {
    return 0;
  }
  if (policies.empty()) {
    policies = policy_names();
  }
  const Keys keys = shuffled_keys(0, entries, 1);
  const Keys reordered = shuffled_keys(0, entries, 2);
  const Keys strangers = shuffled_keys(entries, entries, 3);
  Table table{{"policy", "insert_ns", "read_ns", "update_ns", "erase_ns", "insert_and_evict_ns"}};
  std::optional<Progress> progress(std::in_place, "timing", kRounds * policies.size());
  for (const std::string& policy : policies) {
    std::vector<double> best(table.columns.size() - 1, 1e18);
    for (int round = 0; round < kRounds; ++round) {
      const std::vector<double> times = time_operations(policy, keys, reordered, strangers);
      std::transform(best.begin(), best.end(), times.begin(), best.begin(),
                     [](double a, double b) { return std::min(a, b); });
      progress->advance(1);
    }
    table.rows.push_back({Cell::text(policy)});
    for (const double nanos : best) {
      table.rows.back().push_back(Cell::number(nanos, 0));
    }
  }
  progress.reset();
  print(table.render(format));
  return 0;
}

}  // namespace larder::workloads::cli
