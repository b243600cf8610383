#include "larder/proxy/app/proxy.h"

#include <set>

#include "larder/base/text.h"
#include "larder/proxy/observe/exposition.h"
#include "larder/proxy/origin/curl_version.h"
#include "larder/proxy/tier/disk_tier.h"

namespace larder::proxy {
namespace {

FileDescriptor listen_for(std::string_view flag, const Endpoint& endpoint) {
  try {
    return io::listen_on(endpoint);
  } catch (const UsageError& error) {
    throw UsageError(concat({error.what(), "; choose another address with ", flag}));
  }
}

std::vector<std::string> names_that_differ(std::map<std::string, std::string> before,
                                           std::map<std::string, std::string> after) {
  std::set<std::string> names;
  for (const auto* settings : {&before, &after}) {
    for (const auto& [name, value] : *settings) {
      names.insert(name);
    }
  }
  std::erase_if(names, [&](const std::string& name) { return before[name] == after[name]; });
  return {names.begin(), names.end()};
}

std::string describe_reload(const Config& config) {
  return concat({"SIGHUP: reloaded; rules: ", std::to_string(config.rules.rules.size()),
                 ", tokens: ", std::to_string(config.rpc.tokens.size()),
                 ", admin tokens: ", std::to_string(config.rpc.admin_tokens.size()),
                 ", TLS: ", config.rpc.tls_certificate_file.empty() ? "off" : "on"});
}

std::optional<AccessLog> open_access_log(const Config& config) {
  if (is_one_of(config.access_log, {"", "off"})) {
    return std::nullopt;
  }
  return std::make_optional<AccessLog>(config.access_log, config.log_format);
}

http::Response text_response(int status, std::string text) {
  return {status,
          {{"Content-Type", "text/plain; version=0.0.4; charset=utf-8"}},
          http::Body(std::move(text))};
}

}  // namespace

Proxy::Proxy(Config config, const Clock& clock, const Lookup& lookup)
    : config_(std::move(config)),
      engine_settings_(config_.engine_settings()),
      log_(config_.log_level, config_.log_format),
      access_log_(open_access_log(config_)),
      budget_(config_.max_buffered),
      metrics_(config_.rpc.threads),
      store_(engine_settings_.partitions, config_.rpc.threads, budget_, clock),
      origin_(make_curl_origin(OriginTerms(config_.origin_settings()),
                               {engine_loop_, budget_, metrics_.engine, log_, clock}, lookup)),
      tier_(open_tier(clock, lookup)),
      engine_(engine_settings_, config_.rules,
              {engine_loop_, *origin_, store_, budget_, metrics_, clock, tier_.get()}),
      server_(
          loop_, open_thrift_port(),
          {config_.rpc, engine_, budget_, metrics_, log_, access_log_ ? &*access_log_ : nullptr}),
      drain_timer_(loop_, [this] { check_drained(); }) {
  open_metrics_port();
  engine_thread_.emplace(engine_loop_, "larder-engine");
}

// The threads post to each other, so all of them end before any loop goes.
Proxy::~Proxy() {
  server_.stop();
  engine_thread_.reset();
}

void Proxy::run() {
  for (const std::string& warning : config_.warnings) {
    log_.warning(warning);
  }
  log_.info(describe_libcurl());
  log_.info(
      concat({"Larder ", version(), " is listening on ", endpoint_.to_string(), " with a cache of ",
              format_size(config_.cache.size), " (", config_.cache.policy, ")"}));
  if (metrics_endpoint_) {
    log_.info(concat({"metrics are at http://", metrics_endpoint_->to_string(), "/metrics"}));
  }
  loop_.run();
  log_.info("stopped");
}

void Proxy::drain() {
  loop_.post([this] {
    if (drain_deadline_) {
      loop_.stop();
      return;
    }
    log_.info("draining: finishing the calls under way");
    drain_deadline_ = SteadyClock::now() + config_.drain_timeout;
    engine_.dismiss_watchers();
    server_.drain();
    check_drained();
  });
}

void Proxy::reload(const std::function<Config()>& load) {
  try {
    if (access_log_) {
      access_log_->reopen();
    }
  } catch (const UsageError& error) {
    log_.error(concat({"SIGHUP: ", error.what(), "; it goes on in the old file"}));
  }
  try {
    adopt(load());
  } catch (const std::exception& error) {
    metrics_.last_reload_failed = true;
    log_.error(concat({"SIGHUP: nothing was reloaded: ", error.what()}));
  }
}

void Proxy::adopt(const Config& config) {
  // Whatever can fail comes first.
  config.engine_settings();
  config.check_exposure(endpoint_.host);
  Admission admission(config.rpc);
  OriginSettings origin = config.origin_settings();
  origin.take_limits_from(config_.origin, config_.limits);
  OriginTerms terms(std::move(origin));

  // The log says so once the last thread has let go of this, and so goes by the new settings.
  const std::shared_ptr<void> pending(
      nullptr, [this, line = describe_reload(config)](void*) { log_.info(line); });
  engine_loop_.post([this, pending, terms = std::move(terms)] { origin_->adopt(terms); });
  engine_.set_rules(config.rules);
  server_.set_admission(std::move(admission), pending);
  metrics_.last_reload_failed = false;

  const std::vector<std::string> left =
      names_that_differ(config_.fixed_at_start, config.fixed_at_start);
  if (!left.empty()) {
    log_.warning("SIGHUP: a restart is needed to change " + join(left, ", "));
  }
}

std::unique_ptr<Tier> Proxy::open_tier(const Clock& clock, const Lookup& lookup) {
  const TierParts parts{engine_loop_, budget_, metrics_.engine.tier, log_, clock};
  if (!config_.cache_folder.empty()) {
    parts.metrics.name = "disk";
    return make_disk_tier(config_.cache_folder, config_.disk_size, parts);
  }
  if (!config_.redis.seeds.empty()) {
    parts.metrics.name = "redis";
    return redis::make_redis_tier(config_.redis, config_.origin.timeout, parts, lookup);
  }
  return nullptr;
}

FileDescriptor Proxy::open_thrift_port() {
  FileDescriptor listener = listen_for("--listen", config_.listen);
  endpoint_ = io::local_endpoint(listener.get());
  config_.check_exposure(endpoint_.host);
  return listener;
}

void Proxy::open_metrics_port() {
  if (!config_.metrics_listen) {
    return;
  }
  FileDescriptor listener = listen_for("--metrics-listen", *config_.metrics_listen);
  metrics_endpoint_ = io::local_endpoint(listener.get());
  http_server_.emplace(
      loop_, std::move(listener),
      [this](const http::Request& request, const io::HttpServer::Respond& respond) {
        respond(serve_http(request));
      });
}

http::Response Proxy::serve_http(const http::Request& request) const {
  const std::string path = request.url.substr(0, request.url.find('?'));
  if (path == "/healthz") {
    return drain_deadline_ ? text_response(503, "draining\n") : text_response(200, "ok\n");
  }
  if (path != "/metrics") {
    return text_response(404, "Larder serves /metrics and /healthz here.\n");
  }
  const Gauges gauges{
      .partitions = store_.usage(),
      .waiting_calls = engine_.waiting_calls(),
      .buffered_bytes = budget_.used(),
      .dropped_log_lines = log_.dropped_lines() + (access_log_ ? access_log_->dropped_lines() : 0)};
  return text_response(200, render_metrics(metrics_, gauges));
}

void Proxy::check_drained() {
  if (metrics_.connections == 0) {
    loop_.stop();
  } else if (SteadyClock::now() >= drain_deadline_) {
    log_.warning(std::to_string(metrics_.connections) +
                 " connections were still busy at the end of --drain-timeout");
    loop_.stop();
  } else {
    drain_timer_.start(Millis(10));
  }
}

}  // namespace larder::proxy
