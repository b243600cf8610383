#pragma once

#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {

/// A proxy with rules, and an origin that says who asked it what.
class RulesFixture : public ProxyFixture {
 protected:
  void TearDown() override { proxy_.reset(); }

  /// `keys` are those of one rule, "api", for all of the origin.
  std::vector<std::string> rule_flags(const std::string& keys) {
    return {"--config", folder_.write("larder.toml", concat({"[rule.api]\nmatch = '",
                                                             origin_.url("/*"), "'\n", keys}))};
  }

  /// Each body is the request's number, method, Authorization and body.
  std::string serve_api(const std::string& headers = "Cache-Control: no-store", int status = 200) {
    origin_.on("*", [this, headers, status](const http::Request& request, Socket& socket) {
      socket.send(
          raw_response(status, headers,
                       concat({std::to_string(origin_.request_count()), " ", request.method, " ",
                               header_of(request, "Authorization"), " ", request.body.view()})));
    });
    return origin_.url("/api");
  }

  static Request request_for(const std::string& url, std::string_view headers, int seconds) {
    return {.url = url, .headers = headers_from(headers), .cache_for = Seconds(seconds)};
  }

  Response get_for(int seconds, const std::string& url, std::string_view headers = "") {
    return client_.fetch(request_for(url, headers, seconds));
  }

  Response send_for(int seconds, const std::string& method, const std::string& url,
                    const std::string& body, std::string_view headers = "") {
    Request request = request_for(url, headers, seconds);
    request.method = method;
    request.body = http::Body(body);
    return client_.fetch(request);
  }

  std::future<Response> fetch_later(const Request& request) {
    return std::async(std::launch::async, [=, this] { return client_.fetch(request); });
  }

  ScratchFolder folder_;
};

}  // namespace larder::test
