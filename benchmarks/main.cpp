#include <csignal>

#include "larder/base/setters.h"
#include "larder/benchmarks/limit_server.h"
#include "larder/benchmarks/parts.h"
#include "larder/io/process.h"

namespace larder::race {
namespace {

using Part = workloads::Table (*)(const RaceOptions&);

Part parse_part(std::string_view name) {
  return parse_choice<Part>(name, {{"hits", race_hits},
                                   {"calls", race_calls},
                                   {"misses", race_misses},
                                   {"stalled", race_with_stalled_fetches},
                                   {"scale", race_at_scale},
                                   {"threads", race_threads}});
}

int race(Arguments arguments) {
  if (arguments.size() == 3 && arguments[0] == "limit") {
    serve_the_limit(Endpoint::parse(arguments[1]), parse_size(arguments[2]));
  }
  RaceOptions options;
  workloads::TableFormat format = workloads::TableFormat::text;
  const CommandLine command{
      "Usage: scripts/race [FLAGS] [PART...]\n\nRaces Larder against memcached, nginx and Varnish "
      "on "
      "loopback. The parts are hits, calls,\nmisses, stalled, scale and threads; all of them by "
      "default.",
      {{"rounds", "N", "For each median (7).", set_count(options.rounds, 1, 100)},
       {"round-length", "TIME", "(1.5s)", set_timeout(options.round_length)},
       {"entries", "N", "For scale (1000000).", set_count(options.entries, 100, 1'000'000)},
       {"connections", "N", "For scale (10000).", set_count(options.connections, 10, 10'000)},
       {"format", "FORMAT", "table, csv or json (table).",
        set(format, workloads::parse_table_format)}},
      "Examples:\n  scripts/race hits --rounds 11"};
  std::optional<std::vector<std::string>> names = command.parse(arguments);
  if (!names) {
    return 0;
  }
  if (names->empty()) {
    names = {"hits", "calls", "misses", "stalled", "threads", "scale"};
  }
  std::for_each(names->begin(), names->end(), parse_part);
  std::signal(SIGPIPE, SIG_IGN);
  io::raise_open_file_limit();
  for (const std::string& name : *names) {
    print_error(concat({"\n", name, "\n"}));
    print(parse_part(name)(options).render(format));
  }
  return 0;
}

}  // namespace
}  // namespace larder::race

int main(int argc, char** argv) {
  return larder::run_program("larder-race", argc, argv, larder::race::race);
}
