#pragma once

#include "larder/base/text.h"
#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {

inline constexpr std::string_view kForAnHour = "Cache-Control: max-age=3600";

/// Also a client with a cache on the device.
class PhoneTest : public ProxyFixture {
 protected:
  PhoneTest() { open(); }

  /// As the app's restart does.
  void open(LocalCacheOptions options = {}) { open(proxy_->client_options(), std::move(options)); }

  void open(const ConnectionOptions& connection, LocalCacheOptions options) {
    phone_ = Client();
    options.folder = folder_.path();
    options.clock = options.clock == &system_clock() ? &clock_ : options.clock;
    phone_ = Client(connection, options);
  }

  void restart_offline(LocalCacheOptions options = {}) {
    open(std::move(options));
    phone_.notify(Event::offline);
  }

  void restart_proxy(std::vector<std::string> flags = {}) {
    flags.push_back("--listen=" + proxy_->endpoint().to_string());
    restart(flags);
  }

  /// Like "hit on device: hello".
  std::string read(const Request& request) {
    const Response response = phone_.fetch(request);
    return concat({to_string(response.outcome), response.from_device ? " on device: " : ": ",
                   response.body.view()});
  }

  std::string read(const std::string& url, Keep keep = Keep::automatic) {
    return read(Request{.url = url, .keep = keep});
  }

  std::string read_with(const std::string& url, std::string_view headers,
                        Keep keep = Keep::automatic) {
    return read(Request{.url = url, .headers = headers_from(headers), .keep = keep});
  }

  std::future<std::string> read_later(const std::string& url) {
    return std::async(std::launch::async, [=, this] { return read(url); });
  }

  bool has_heard(uint64_t invalidations) {
    return eventually([&] { return phone_.local_stats().invalidations == invalidations; });
  }

  /// Answers with the request's value of that header.
  std::string serve_echo(const std::string& target, const std::string& headers,
                         const std::string& name) {
    return origin_.on(target, [=](const http::Request& request, Socket& socket) {
      socket.send(raw_response(200, headers, header_of(request, name)));
    });
  }

  ScratchFolder folder_;
  Client phone_;
};

}  // namespace larder::test
