#include "larder/benchmarks/parts.h"

#include <thread>

#include "larder/base/units.h"
#include "larder/benchmarks/contestants.h"
#include "larder/benchmarks/process_tree.h"
#include "larder/cache/random.h"
#include "larder/client/client.h"
#include "larder/io/socket.h"

namespace larder::race {
namespace {

using workloads::Cell;
using workloads::Table;

constexpr size_t kConnections = 64;
constexpr uint64_t kWarmKeys = 200;

// One contestant's figures, by round.
struct Laps {
  std::vector<double> rates;
  std::vector<double> cpu_micros;
  std::vector<double> p99_millis;

  void add(const Contestant& contestant, Driver& driver, const Driver::Requests& requests,
           Millis length) {
    const double cpu_before = cpu_seconds_of_tree(contestant.process->pid());
    const Driven driven = driver.run(requests, UINT64_MAX, length);
    const auto replies = static_cast<double>(driven.replies);
    rates.push_back(replies / driven.seconds);
    cpu_micros.push_back(1e6 * (cpu_seconds_of_tree(contestant.process->pid()) - cpu_before) /
                         replies);
    p99_millis.push_back(driven.latencies.percentile_ms(0.99));
  }
};

// Prebuilt requests for keys drawn uniformly.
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

Driver::Requests misses_on(const Protocol& protocol) {
  return [protocol, request = std::string(),
          next = uint64_t{0}](uint64_t) mutable -> std::string_view {
    return request = protocol.request(path_of(next++));
  };
}

// Interleaves the rounds, so that a slow spell of the machine falls on all alike. Each row has the
// first contestant's rate as a multiple of its own.
void add_race(const std::vector<Contestant>& contestants, size_t body_size, bool hits,
              const RaceOptions& options, Table& table) {
  std::vector<Driver::Requests> requests;
  requests.reserve(contestants.size());
  for (const Contestant& contestant : contestants) {
    requests.push_back(hits ? hits_on(contestant.protocol, kWarmKeys)
                            : misses_on(contestant.protocol));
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
    const double rate = median(laps[i].rates);
    const double cpu = median(laps[i].cpu_micros);
    table.rows.push_back({Cell::size(body_size), Cell::text(contestants[i].name),
                          Cell::number(rate, 0), Cell::number(median(laps[0].rates) / rate, 2),
                          Cell::number(cpu, 2), Cell::ratio(rate * cpu / 1e6),
                          Cell::number(median(laps[i].p99_millis), 3)});
  }
}

std::vector<Cell> measure_at_scale(const Contestant& contestant, const RaceOptions& options) {
  const auto resident = [&] {
    return static_cast<double>(resident_bytes_of_tree(contestant.process->pid()));
  };
  const auto median_rate = [&](Driver& driver, uint64_t keys) {
    const Driver::Requests requests = hits_on(contestant.protocol, keys);
    Laps laps;
    for (size_t round = 0; round < options.rounds; ++round) {
      laps.add(contestant, driver, requests, options.round_length);
    }
    return median(laps.rates);
  };
  contestant.warm(0, options.entries / 10);
  Driver few(contestant.address, contestant.protocol, options.connections / 10);
  const double rate_at_a_tenth = median_rate(few, options.entries / 10);

  const double before_entries = resident();
  contestant.warm(options.entries / 10, options.entries);
  const double before_connections = resident();
  Driver many(contestant.address, contestant.protocol, options.connections);
  many.run(hits_on(contestant.protocol, 1), options.connections, Seconds(60));
  const double per_connection =
      (resident() - before_connections) / static_cast<double>(options.connections);
  const double per_entry =
      (before_connections - before_entries) / (0.9 * static_cast<double>(options.entries));
  const double rate = median_rate(many, options.entries);
  return {Cell::text(contestant.name), Cell::number(per_connection, 0),
          Cell::number(per_entry, 0),  Cell::number(rate_at_a_tenth, 0),
          Cell::number(rate, 0),       Cell::number(rate / rate_at_a_tenth, 2)};
}

}  // namespace

Table race_hits(const RaceOptions& options) {
  Table table;
  for (const size_t size : {kKiB, 100 * kKiB}) {
    Contestant origin = start_origin(size);
    const std::vector contestants = {start_larder(origin), start_memcached(size),
                                     start_nginx(origin), start_varnish(origin), start_limit(size)};
    for (const Contestant& contestant : contestants) {
      contestant.warm(0, kWarmKeys);
    }
    origin.process.reset();  // So that anything but a hit fails the race.
    add_race(contestants, size, true, options, table);
  }
  return table;
}

Table race_calls(const RaceOptions& options) {
  Contestant origin = start_origin(kKiB);
  std::vector<Contestant> calls(3, start_larder(origin));
  const std::string base = "http://" + origin.address.to_string();
  calls[0].name = "get, binary";
  calls[1].name = "get, compact";
  calls[1].protocol = thrift_protocol(base, wire::Protocol::compact, ThriftCall::get);
  calls[2].name = "fetch, 4 headers";
  calls[2].protocol = thrift_protocol(base, wire::Protocol::binary, ThriftCall::fetch_with_headers);
  calls.push_back(start_larder(origin, {"--io-uring=false"}));
  calls[3].name = "get, no io_uring";
  calls[0].warm(0, kWarmKeys);
  calls[3].warm(0, kWarmKeys);
  origin.process.reset();
  Table table;
  add_race(calls, kKiB, true, options, table);
  return table;
}

Table race_misses(const RaceOptions& options) {
  const Contestant origin = start_origin(kKiB);
  Table table;
  add_race({start_larder(origin), start_nginx(origin)}, kKiB, false, options, table);
  return table;
}

Table race_with_stalled_fetches(const RaceOptions& options) {
  constexpr uint64_t kStalled = 1000;
  const Contestant origin = start_origin(kKiB);
  const Contestant larder = start_larder(origin);
  larder.warm(0, kWarmKeys);
  Driver driver(larder.address, larder.protocol, kConnections);
  const Driver::Requests hits = hits_on(larder.protocol, kWarmKeys);
  Client client({.proxies = {larder.address.to_string()}});
  Laps idle;
  Laps stalled;
  for (size_t round = 0; round < options.rounds; ++round) {
    idle.add(larder, driver, hits, options.round_length);
    FileDescriptor silent_origin = io::listen_on({"127.0.0.1", 0});
    const Protocol slow =
        thrift_protocol("http://" + io::local_endpoint(silent_origin.get()).to_string(),
                        wire::Protocol::binary, ThriftCall::get);
    std::vector<FileDescriptor> sockets;
    for (uint64_t key = 0; key < kStalled; ++key) {
      write_all(sockets.emplace_back(io::connect_to(larder.address)).get(),
                slow.request(path_of(key)));
    }
    std::this_thread::sleep_for(Millis(500));
    const int64_t finished = client.stats().origin_requests;
    stalled.add(larder, driver, hits, options.round_length);
    silent_origin = FileDescriptor();
    const auto all_ended = [&] { return client.stats().origin_requests - finished == kStalled; };
    for (int waits = 0; waits < 100 && !all_ended(); ++waits) {
      std::this_thread::sleep_for(Millis(100));
    }
    if (!all_ended()) {
      throw std::runtime_error("the fetches did not all stay stalled for the round");
    }
  }
  const auto row = [&](uint64_t count, const Laps& laps) -> std::vector<Cell> {
    return {Cell::count(count), Cell::number(median(laps.rates), 0),
            Cell::number(median(laps.p99_millis), 3),
            Cell::number(median(laps.p99_millis) / median(idle.p99_millis), 2)};
  };
  return {{"stalled_fetches", "per_second", "p99_ms", "p99_over_idle"},
          {row(0, idle), row(kStalled, stalled)}};
}

Table race_at_scale(const RaceOptions& options) {
  constexpr size_t kBody = 100;
  const Contestant origin = start_origin(kBody);
  Table table{{"server", "bytes_per_connection", "bytes_per_entry", "per_second_at_a_tenth",
               "per_second", "ratio"}};
  table.rows.push_back(measure_at_scale(start_larder(origin, {"--cache-size=2G"}), options));
  table.rows.push_back(measure_at_scale(start_memcached(kBody), options));
  table.rows.push_back(measure_at_scale(start_varnish(origin), options));
  return table;
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

}  // namespace larder::race
