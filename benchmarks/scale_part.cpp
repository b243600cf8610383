// Many small entries and many connections.

#include "larder/benchmarks/laps.h"
#include "larder/benchmarks/process_tree.h"

namespace larder::race {
namespace {

using workloads::Cell;

// Adds its row, and returns its resident bytes for each entry.
double measure(const Contestant& contestant, const RaceOptions& options, workloads::Table& table) {
  const auto resident = [&] {
    return static_cast<double>(resident_bytes_of_tree(contestant.process->pid()));
  };
  const auto median_rate = [&](Driver& driver, uint64_t keys) {
    const Driver::Requests requests = hits_on(contestant.protocol, keys);
    Laps laps;
    for (size_t round = 0; round < options.rounds; ++round) {
      laps.add(contestant, driver, requests, options.round_length);
    }
    return laps.rate();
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
  table.rows.push_back({Cell::text(contestant.name), Cell::number(per_connection, 0),
                        Cell::number(per_entry, 0), Cell::number(rate_at_a_tenth, 0),
                        Cell::number(rate, 0), Cell::number(rate / rate_at_a_tenth, 2)});
  return per_entry;
}

// memcached is given the URL as its key, and the origin's headers with the body as its value.
Contestant start_memcached_like(const Contestant& origin) {
  Contestant memcached = start_memcached(0);
  const std::string value = response_of(origin, path_of(0));
  memcached.protocol = memcached_get(origin.url());
  memcached.filler = memcached_set(origin.url(), value);
  return memcached;
}

}  // namespace

Standings race_at_scale(const RaceOptions& options) {
  constexpr size_t kBody = 100;
  const Contestant origin = start_origin(kBody);
  workloads::Table table{{"server", "bytes_per_connection", "bytes_per_entry",
                          "per_second_at_a_tenth", "per_second", "ratio"}};
  const double larder = measure(start_larder(origin, {"--cache-size=2G"}), options, table);
  const double memcached = measure(start_memcached_like(origin), options, table);
  measure(start_varnish(origin), options, table);
  return {
      table,
      {{.name = "bytes an entry, over memcached", .value = larder / memcached, .at_most = 1.25}}};
}

}  // namespace larder::race
