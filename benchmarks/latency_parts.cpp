// Hits while the proxy has other work.

#include <bit>
#include <future>
#include <thread>

#include "larder/base/units.h"
#include "larder/benchmarks/laps.h"
#include "larder/client/client.h"
#include "larder/io/socket.h"

namespace larder::race {
namespace {

using workloads::Cell;

// The hits for as long as `work` runs, on a thread of its own.
Driven drive_during(const std::function<void()>& work, Driver& driver,
                    const Driver::Requests& hits) {
  constexpr Millis kStretch(100);
  std::future<void> working = std::async(std::launch::async, work);
  Driven all;
  do {
    const Driven driven = driver.run(hits, UINT64_MAX, kStretch);
    all.replies += driven.replies;
    all.seconds += driven.seconds;
    all.latencies.add(driven.latencies);
  } while (working.wait_for(Millis(0)) != std::future_status::ready);
  working.get();
  return all;
}

}  // namespace

Standings race_with_stalled_fetches(const RaceOptions& options) {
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
    return {Cell::count(count), Cell::number(laps.rate(), 0), Cell::number(laps.p99(), 3),
            Cell::number(laps.p99_over(idle), 2)};
  };
  return {{{"stalled_fetches", "per_second", "p99_ms", "p99_over_idle"},
           {row(0, idle), row(kStalled, stalled)}},
          {{"hit p99 with 1,000 fetches stalled, over idle", stalled.p99_over(idle)}}};
}

Standings race_during_upkeep(const RaceOptions& options) {
  const Contestant origin = start_origin(kKiB);
  const Contestant small_origin = start_origin(100);
  const Contestant larder = start_larder(origin, {"--cache-size=2G"});
  larder.warm(0, kWarmKeys);
  Contestant filler = larder;
  filler.protocol = thrift_protocol(small_origin.url(), wire::Protocol::binary, ThriftCall::get);
  Driver driver(larder.address, larder.protocol, kConnections);
  const Driver::Requests hits = hits_on(larder.protocol, kWarmKeys);

  // The index doubles at a power of two, so the misses go on from just below one to just above.
  const uint64_t doubling = std::bit_ceil(options.entries);
  const uint64_t margin = doubling / 256;
  const uint64_t first = doubling - std::min(margin + kWarmKeys, doubling);
  filler.warm(0, first);
  const auto rest = [&] { std::this_thread::sleep_for(options.rounds * options.round_length); };
  const auto grow = [&] {
    Driver(filler.address, filler.protocol, 1)
        .run(misses_on(filler.protocol, first), 2 * margin, std::chrono::hours(1));
  };
  const auto purge = [&] {
    Client client({.proxies = {larder.address.to_string()}, .timeout = std::chrono::minutes(5)});
    if (static_cast<uint64_t>(client.purge_prefix(small_origin.url() + "/")) < first) {
      throw std::runtime_error("the purge found fewer entries than were stored");
    }
  };
  Standings standings{{{"while", "seconds", "per_second", "p99_ms", "slowest_ms"}}};
  const auto p99_while = [&](std::string_view name, const std::function<void()>& work) {
    const Driven driven = drive_during(work, driver, hits);
    const double p99 = driven.latencies.percentile_ms(0.99);
    standings.table.rows.push_back(
        {Cell::text(name), Cell::number(driven.seconds, 1),
         Cell::number(static_cast<double>(driven.replies) / driven.seconds, 0),
         Cell::number(p99, 3), Cell::number(driven.latencies.percentile_ms(1), 1)});
    return p99;
  };
  const double idle = p99_while("idle", rest);
  const double growing = p99_while("the index grows", grow) / idle;
  const double purging = p99_while("a purge runs", purge) / idle;
  standings.figures = {
      {.name = "hit p99 while the index grows, over idle", .value = growing, .at_most = 2},
      {.name = "hit p99 during a purge, over idle", .value = purging, .at_most = 2}};
  return standings;
}

}  // namespace larder::race
