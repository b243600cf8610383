#include "larder/tests/support/running_proxy.h"

#include <algorithm>
#include <csignal>

#include "larder/io/process.h"
#include "larder/proxy/app/proxy.h"
#include "larder/tests/support/helpers.h"
#include "larder/tests/support/socket.h"

namespace larder::test {
namespace {

proxy::Config config_from(std::vector<std::string> flags) {
  if (std::find(flags.begin(), flags.end(), "--allow-net") == flags.end()) {
    flags.emplace_back("--allow-net=127.0.0.0/8,::1");
  }
  // As variables, the defaults give way to flags.
  return proxy::load_config(flags, {{"LARDER_LISTEN", "127.0.0.1:0"},
                                    {"LARDER_METRICS_LISTEN", "127.0.0.1:0"},
                                    {"LARDER_THREADS", "2"},
                                    {"LARDER_LOG_LEVEL", "error"}})
      .value();
}

io::Lookup lookup_with(RunningProxy::Names names) {
  return [names = std::move(names)](const std::string& host) {
    io::Addresses addresses;
    for (const std::string& text : names ? names(host) : std::vector<std::string>{"127.0.0.1"}) {
      addresses.push_back(io::IpAddress::parse(text).value());
    }
    return addresses;
  };
}

}  // namespace

struct RunningProxy::Running {
  Running(const std::vector<std::string>& flags, const Clock& clock, Names names)
      : proxy(config_from(flags), clock, lookup_with(std::move(names))),
        thread([this] { proxy.run(); }) {}

  proxy::Proxy proxy;
  std::thread thread;
};

RunningProxy::RunningProxy(const std::vector<std::string>& flags, const Clock& clock, Names names) {
  std::signal(SIGPIPE, SIG_IGN);
  io::raise_open_file_limit();
  running_ = std::make_unique<Running>(flags, clock, std::move(names));
}

RunningProxy::~RunningProxy() {
  if (running_->thread.joinable()) {
    running_->proxy.loop().stop();
    wait_until_stopped();
  }
}

const Endpoint& RunningProxy::endpoint() const {
  return running_->proxy.endpoint();
}

const Endpoint& RunningProxy::http_endpoint() const {
  return running_->proxy.http_endpoint().value();
}

const Endpoint& RunningProxy::metrics_endpoint() const {
  return running_->proxy.metrics_endpoint().value();
}

ConnectionOptions RunningProxy::client_options() const {
  return {.proxies = {endpoint().to_string()}, .timeout = Seconds(20)};
}

double RunningProxy::metric(const std::string& series) const {
  const std::string page = http_get(metrics_endpoint(), "/metrics");
  const size_t line = page.find('\n' + series + ' ');
  if (line == std::string::npos) {
    throw std::runtime_error("no series " + series);
  }
  return std::stod(page.substr(line + series.size() + 2, 32));
}

bool RunningProxy::wait_for_metric(const std::string& series, double value) const {
  return eventually([&] { return metric(series) == value; });
}

void RunningProxy::drain() {
  running_->proxy.drain();
}

void RunningProxy::wait_until_stopped() {
  running_->thread.join();
}

}  // namespace larder::test
