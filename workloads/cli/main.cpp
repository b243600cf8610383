#include <csignal>

#include "larder/io/socket.h"
#include "larder/workloads/cli/commands.h"

namespace larder::workloads::cli {
namespace {

constexpr std::string_view kUsage =
    "Usage: larder-bench COMMAND [FLAGS]\n\nMeasures eviction policies and live proxies.";

constexpr std::string_view kExamples = R"(Examples:
  larder-bench origin --delay 50ms)";

int dispatch(Arguments arguments) {
  std::signal(SIGPIPE, SIG_IGN);
  io::raise_open_file_limit();
  return run_subcommand(arguments, kUsage,
                        {
                            {"origin", "Serve the demo origin.", origin},
                        },
                        kExamples);
}

}  // namespace
}  // namespace larder::workloads::cli

int main(int argc, char** argv) {
  return larder::run_program("larder-bench", argc, argv, larder::workloads::cli::dispatch);
}
