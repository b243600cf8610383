#include <csignal>

#include "larder/base/setters.h"
#include "larder/workloads/cli/commands.h"
#include "larder/workloads/live/demo_origin.h"

namespace larder::workloads::cli {

int origin(Arguments arguments) {
  DemoOriginOptions options;
  const auto parse_sizes = [](std::string_view text) { return parse_size_model(text, 0); };
  const CommandLine command{
      "Usage: larder-bench origin [FLAGS]\n\nAnswers every path with a body that 'larder-bench "
      "run' "
      "can verify. The query parameters\nsize, delay and max-age override the flags for one URL.",
      {{"listen", "HOST:PORT", "Where to listen (127.0.0.1:8080).",
        set(options.listen, Endpoint::parse)},
       {"sizes", "SIZES", concat({"Body sizes: ", kSizeModelHelp, " (10K)."}),
        set(options.sizes, parse_sizes)},
       {"delay", "TIME", "Wait this long before each answer (0).",
        set(options.delay, parse_duration)},
       {"cache-control", "VALUE", "The Cache-Control header; '' for none (public, max-age=3600).",
        set_text(options.cache_control)},
       {"etag", "", "Send ETags (on; =false for off).", set(options.etag, parse_switch)},
       {"header", "'NAME: VALUE'", "Send this header too. Repeatable.",
        Setter::repeatable(
            [&](std::string_view line) { http::add_header_line(line, options.headers); }),
        'H'}},
      "Examples:\n  larder-bench origin --delay 50ms --sizes lognormal:10K:1.5\n"
      "  curl 'http://127.0.0.1:8080/anything?size=100&delay=1s&max-age=5'"};
  if (!command.parse_flags_only(arguments)) {
    return 0;
  }
  io::EventLoop loop;
  const DemoOrigin server(loop, std::move(options));
  const io::SignalHandler on_terminate(loop, SIGTERM, [&] { loop.stop(); });
  const io::SignalHandler on_interrupt(loop, SIGINT, [&] { loop.stop(); });
  print_error(concat({"The demo origin is listening on ", server.endpoint().to_string(), "\n"}));
  loop.run();
  return 0;
}

}  // namespace larder::workloads::cli
