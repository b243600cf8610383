#include "larder/proxy/run/run.h"

#include <openssl/rand.h>

#include <algorithm>
#include <array>
#include <future>

#include "larder/base/text.h"
#include "larder/io/process.h"
#include "larder/proxy/app/proxy.h"
#include "larder/proxy/record/recorder.h"
#include "larder/proxy/record/recording_folder.h"
#include "larder/proxy/record/replayer.h"
#include "larder/proxy/run/command.h"
#include "larder/proxy/run/options.h"
#include "larder/proxy/run/summary.h"
#include "larder/proxy/run/surroundings.h"
#include "larder/proxy/serve/authority.h"

namespace larder::proxy {
namespace {

std::string new_token() {
  std::array<uint64_t, 2> words{};
  if (RAND_bytes(reinterpret_cast<unsigned char*>(words.data()), sizeof words) != 1) {
    throw std::runtime_error("the system gave no random bytes");
  }
  return to_hex(words[0]) + to_hex(words[1]);
}

// The command expects no cache, so nothing is served that the origin has not vouched for.
Config defaults_of_run() {
  Config config;
  config.listen = {"127.0.0.1", 0};
  config.http.listen = config.listen;
  config.http.is_transparent = true;
  config.metrics_listen.reset();
  config.http.authority = std::make_shared<Authority>();
  config.cache.rules.default_ttl = Millis(0);
  config.cache.rules.stale_if_unreachable = Millis(0);
  config.refresh_ahead = false;
  config.rules.serves_one_user = true;
  config.origin.allowed_networks = {Network::parse("0.0.0.0/0"), Network::parse("::/0")};
  config.origin.private_hosts = {"*"};
  config.disk.size = 10 * kGiB;
  config.disk.is_shared = true;
  config.max_object_bytes = 5 * kGiB;
  config.log_level = LogLevel::error;
  return config;
}

void refuse_ports(const Config& config) {
  const bool has_admission = !config.serve.tokens.empty() || !config.serve.admin_tokens.empty() ||
                             !config.serve.tls_certificate_file.empty();
  for (const char* name : {"listen", "http-listen", "origin", "intercept-ca"}) {
    if (has_admission || config.fixed_at_start.contains(name)) {
      throw UsageError(
          concat({"--config: a run has ports, a token and an authority of its own; take ",
                  has_admission ? "the token files and tls-cert" : name, " out of the file"}));
    }
  }
}

Config config_of_run(const RunOptions& options, const Environment& environment) {
  Config config = load_config(options.for_proxy, {}, defaults_of_run()).value();
  refuse_ports(config);
  config.serve.tokens = {new_token()};
  // Some programs drop a proxy's password, as Debian 13's npm does.
  config.http.own_users_token = config.serve.tokens.front();
  if (options.cache_for > Millis(0)) {
    config.rules.cache_reads_for = std::min<Millis>(*options.cache_for, Seconds(INT32_MAX));
  }
  if (config.http.intercepted.empty()) {
    config.http.intercepted = {"*"};
  }
  if (options.replay) {
    config.disk.folder.clear();
    config.redis.seeds.clear();
    return config;
  }
  if (config.disk.folder.empty() && config.redis.seeds.empty()) {
    config.disk.folder = users_folder(environment, "XDG_CACHE_HOME", ".cache");
  }
  if (!config.origin.egress) {
    take_users_proxy(environment, config.origin);
  }
  return config;
}

void say(std::string_view line) {
  print_error(concat({"larder: ", line, "\n"}));
}

struct Served {
  Command::Ending ending;
  std::string summary;
  bool has_had_requests = false;
};

Served serve_command(Command& command, const RunOptions& options, Config config,
                     const Environment& environment) {
  const Surroundings surroundings(environment, config.http.authority->pem(), config.origin.ca_file);
  config.origin.ca_file = surroundings.users_authorities();
  const std::string token = config.serve.tokens.front();
  Proxy proxy(std::move(config));
  std::future<void> serving = std::async(std::launch::async, [&] { proxy.run(); });
  const std::string url =
      concat({"http://larder:", token, "@", proxy.http_endpoint()->to_string()});
  const Command::Ending ending = command.run(options.command, surroundings.variables(url));

  // What the command has paid for is worth waiting for, unless the user says otherwise.
  proxy.drain();
  constexpr Millis kInterval(20);
  for (Millis waited{}; serving.wait_for(kInterval) != std::future_status::ready;
       waited += kInterval) {
    if (waited == Seconds(2)) {
      say("finishing the calls under way; press Ctrl-C to give them up");
    }
    if (command.take_interruption()) {
      proxy.drain();
    }
  }
  serving.get();
  return {ending, summary_of(proxy, options.cache_for > Millis(0), environment),
          count_requests(proxy.metrics()) > 0};
}

// Returns whether it has all that the command did.
bool save(Recorder& recorder, const std::string& folder,
          const std::shared_ptr<const RuleBook>& book, const Environment& environment,
          bool was_interrupted) {
  std::vector<Exchange> exchanges = recorder.take_exchanges(environment);
  const size_t count = exchanges.size();
  const SavedFiles saved = save_recording(folder, book, std::move(exchanges), !was_interrupted);
  std::ranges::for_each(recorder.problems(), say);
  if (saved.spared > 0) {
    say(concat({"kept the earlier answers in ", counted(saved.spared, "file"),
                ", since the origin gave none; delete a file to record that"}));
  }
  say(concat({"recorded ", counted(count, "call"), " in ", printable(folder), ": ",
              counted(saved.added, "file"), " added, ",
              was_interrupted ? "and none changed, since the run was interrupted."
                              : std::to_string(saved.changed) + " changed."}));
  return recorder.problems().empty();
}

}  // namespace

int run_command(Arguments arguments, const Environment& environment) {
  const std::optional<RunOptions> options = parse_run_options(arguments);
  if (!options) {
    return 0;
  }
  Command command;
  io::raise_open_file_limit();
  Config config = config_of_run(*options, environment);
  const auto book = std::make_shared<const RuleBook>(config.rules);
  std::optional<Recorder> recorder;
  std::optional<Replayer> replayer;
  if (options->record) {
    prepare_to_record(*options->record);
    config.interposer = &recorder.emplace();
  } else if (options->replay) {
    config.interposer = &replayer.emplace(*options->replay, book, environment, say);
  }

  const auto [ending, summary, has_had_requests] =
      serve_command(command, *options, std::move(config), environment);
  bool is_whole = true;
  if (replayer && has_had_requests) {
    is_whole = replayer->failed() == 0;
    say(concat({"replayed ", counted(replayer->replayed(), "call"),
                is_whole ? "."
                         : concat({"; ", std::to_string(replayer->failed()),
                                   " more had no answer in the recording."})}));
  } else if (has_had_requests || (ending.has_started && !ending.was_interrupted)) {
    print_error(summary);
  }
  if (recorder && has_had_requests) {
    is_whole = save(*recorder, *options->record, book, environment, ending.was_interrupted);
  }
  const int status = ending.pass_on();
  return status == 0 && !is_whole ? 1 : status;
}

}  // namespace larder::proxy
