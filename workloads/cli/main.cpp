#include <csignal>

#include "larder/io/process.h"
#include "larder/workloads/cli/commands.h"

namespace larder::workloads::cli {
namespace {

constexpr std::string_view kUsage =
    "Usage: larder-bench COMMAND [FLAGS]\n\nMeasures eviction policies and live proxies.";

constexpr std::string_view kExamples = R"(Examples:
  larder-bench sweep --trace access.log --html report.html
  larder-bench simulate --workload zipf --policy auto,lru --cache-size 10M
  larder-bench origin --delay 50ms &
  larder-bench run --workload zipf --concurrency 16)";

int dispatch(Arguments arguments) {
  std::signal(SIGPIPE, SIG_IGN);
  io::raise_open_file_limit();
  return run_subcommand(
      arguments, kUsage,
      {
          {"simulate", "Hit ratios for a trace or workload, without a network.", simulate},
          {"sweep", "Compare policies and sizes, with a report and a recommendation.", sweep},
          {"run", "Drive a live proxy, and measure hit rate and response time.", run},
          {"origin", "Serve the demo origin.", origin},
          {"micro", "Time each policy's operations.", micro},
          {"saccs", "Simulate phones that keep their caches consistent.", saccs},
          {"flash", "Count what the phone client writes to flash.", flash},
      },
      kExamples);
}

}  // namespace
}  // namespace larder::workloads::cli

int main(int argc, char** argv) {
  return larder::run_program("larder-bench", argc, argv, larder::workloads::cli::dispatch);
}
