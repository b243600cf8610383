#include "larder/benchmarks/laps.h"

#include "larder/base/command_line.h"
#include "larder/benchmarks/process_tree.h"
#include "larder/cache/random.h"

namespace larder::race {

using workloads::Cell;

void Laps::add(const Contestant& contestant, Driver& driver, const Driver::Requests& requests,
               Millis length) {
  const double cpu_before = cpu_seconds_of_tree(contestant.process->pid());
  const Driven driven = driver.run(requests, UINT64_MAX, length);
  const double cpu_used = cpu_seconds_of_tree(contestant.process->pid()) - cpu_before;
  replies += driven.replies;
  rates.push_back(static_cast<double>(driven.replies) / driven.seconds);
  cpu_micros.push_back(1e6 * cpu_used / static_cast<double>(driven.replies));
  p99_millis.push_back(driven.latencies.percentile_ms(0.99));
}

Driver::Requests hits_on(const Protocol& protocol, uint64_t keys) {
  std::vector<std::string> requests;
  for (uint64_t key = 0; key < keys; ++key) {
    requests.push_back(protocol.request(path_of(key)));
  }
  return
      [requests = std::move(requests), random = Random(1)](uint64_t) mutable -> std::string_view {
        return requests[random.below(requests.size())];
      };
}

Driver::Requests misses_on(const Protocol& protocol, uint64_t first) {
  return [protocol, request = std::string(), next = first](uint64_t) mutable -> std::string_view {
    return request = protocol.request(path_of(next++));
  };
}

std::vector<Laps> add_race(const std::vector<Contestant>& contestants, size_t body_size,
                           const RequestsFor& requests_for, const RaceOptions& options,
                           workloads::Table& table) {
  std::vector<Driver::Requests> requests;
  requests.reserve(contestants.size());
  for (const Contestant& contestant : contestants) {
    requests.push_back(requests_for(contestant.protocol));
  }
  std::vector<Laps> laps(contestants.size());
  for (size_t round = 0; round < options.rounds; ++round) {
    for (size_t i = 0; i < contestants.size(); ++i) {
      Driver driver(contestants[i].address, contestants[i].protocol, kConnections);
      laps[i].add(contestants[i], driver, requests[i], options.round_length);
    }
  }
  table.columns = {"body",   "server",    "per_second", "first_over_this",
                   "cpu_us", "core_busy", "p99_ms"};
  for (size_t i = 0; i < contestants.size(); ++i) {
    const Laps& own = laps[i];
    if (own.rate() * own.cpu() < 0.85e6) {
      print_error(contestants[i].name +
                  " did not keep its core busy; has the machine other work?\n");
    }
    table.rows.push_back({Cell::size(body_size), Cell::text(contestants[i].name),
                          Cell::number(own.rate(), 0), Cell::number(laps[0].rate_over(own), 2),
                          Cell::number(own.cpu(), 2), Cell::ratio(own.rate() * own.cpu() / 1e6),
                          Cell::number(own.p99(), 3)});
  }
  return laps;
}

}  // namespace larder::race
