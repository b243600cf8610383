#include <malloc.h>
#include <unistd.h>

#include <csignal>

#include "larder/io/process.h"
#include "larder/proxy/app/proxy.h"

namespace larder::proxy {
namespace {

Environment read_environment() {
  Environment environment;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    const size_t equals = text.find('=');
    environment.emplace(text.substr(0, equals), text.substr(equals + 1));
  }
  return environment;
}

void prepare_process() {
  std::signal(SIGPIPE, SIG_IGN);
  io::raise_open_file_limit();
  // glibc otherwise raises this threshold as it goes, and freed bodies then stay in its heap.
  ::mallopt(M_MMAP_THRESHOLD, 256 * 1024);
}

int serve(Arguments arguments) {
  std::optional<Config> config = load_config(arguments, read_environment());
  if (!config) {
    return 0;
  }
  prepare_process();
  Proxy proxy(std::move(*config));
  const io::SignalHandler on_terminate(proxy.loop(), SIGTERM, [&] { proxy.drain(); });
  const io::SignalHandler on_interrupt(proxy.loop(), SIGINT, [&] { proxy.drain(); });
  proxy.run();
  return 0;
}

}  // namespace
}  // namespace larder::proxy

int main(int argc, char** argv) {
  return larder::run_program("larder-proxy", argc, argv, larder::proxy::serve);
}
