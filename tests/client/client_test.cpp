#include "larder/cache/http/answer.h"
#include "larder/client/download.h"
#include "larder/io/socket.h"
#include "larder/tests/support/proxy_fixture.h"
#include "larder/tests/support/raw_caller.h"

#include <poll.h>

namespace larder::test {
namespace {

using ClientTest = ProxyFixture;

// A listener whose connections the test answers itself.
class FakeProxy {
 public:
  ConnectionOptions options() const {
    return {.proxies = {io::local_endpoint(listener_.get()).to_string()}, .timeout = Seconds(10)};
  }

  bool has_caller(int patience_ms) const {
    pollfd watched{listener_.get(), POLLIN, 0};
    return ::poll(&watched, 1, patience_ms) == 1;
  }

  // Accepts a connection and reads a call from it.
  Socket take_call() const {
    EXPECT_TRUE(has_caller(10'000));
    Socket socket(FileDescriptor(::accept(listener_.get(), nullptr, nullptr)));
    socket.receive_some();
    return socket;
  }

  static std::string reply(const std::string& body, int32_t sequence = 1) {
    wire::CacheProxy_fetch_result result;
    result.__isset.success = true;
    result.success.body = body;
    return wire::encode({wire::Protocol::compact, true},
                        {"fetch", wire::MessageType::reply, sequence}, result);
  }

 private:
  FileDescriptor listener_ = io::listen_on({"127.0.0.1", 0});
};

std::future<Response> fetch_later(Client& client, const Request& request) {
  return std::async(std::launch::async, [&client, request] { return client.fetch(request); });
}

TEST(Client, ALateReplyIsNeverTakenForTheNextCalls) {
  const FakeProxy proxy;
  Client client(proxy.options());
  auto first = fetch_later(client, {.timeout = Millis(200)});
  Socket late = proxy.take_call();
  EXPECT_ERROR(first.get(), deadline_exceeded);
  auto second = fetch_later(client, {});
  late.send(FakeProxy::reply("late"));
  proxy.take_call().send(FakeProxy::reply("right"));
  EXPECT_EQ(body_of(second.get()), "right");
}

TEST(Client, TheDeadlineCoversAReplyThatDrips) {
  const FakeProxy proxy;
  Client client(proxy.options());
  auto call = fetch_later(client, {.timeout = Millis(200)});
  Socket socket = proxy.take_call();
  for (const char byte : FakeProxy::reply(std::string(500, 'x'))) {
    if (call.wait_for(Millis(10)) == std::future_status::ready) {
      break;
    }
    socket.send({&byte, 1});
  }
  EXPECT_ERROR(call.get(), deadline_exceeded);
}

TEST(Client, OnlySafeCallsAreRetried) {
  const FakeProxy proxy;
  Client client(proxy.options());
  auto write = fetch_later(client, {.method = "POST"});
  proxy.take_call();
  EXPECT_ERROR(write.get(), proxy_unreachable);
  EXPECT_FALSE(proxy.has_caller(0));

  auto read = fetch_later(client, {});
  proxy.take_call();
  proxy.take_call().send(FakeProxy::reply("again"));
  EXPECT_EQ(body_of(read.get()), "again");
}

TEST(Client, AWrongOrForeignReplyIsAProtocolError) {
  const FakeProxy proxy;
  Client client(proxy.options());
  for (const std::string& bytes :
       {FakeProxy::reply("other", 9), std::string("HTTP/1.1 400 Bad Request\r\n")}) {
    auto call = fetch_later(client, {});
    proxy.take_call().send(bytes);
    EXPECT_ERROR(call.get(), protocol_error);
  }
}

TEST_F(ClientTest, ReconnectsAfterARestartEvenForAWrite) {
  Client client(proxy_->client_options());
  client.get(origin_.url("/a"));
  restart({"--listen", proxy_->endpoint().to_string()});
  EXPECT_EQ(client.fetch({.url = origin_.url("/a"), .method = "POST"}).status, 404);
}

TEST_F(ClientTest, FailsOverToTheNextProxy) {
  const std::string dead = closed_port().to_string();
  Client client({.proxies = {dead, "localhost:" + std::to_string(proxy_->endpoint().port)}});
  EXPECT_EQ(client.fetch({.url = origin_.url("/a"), .method = "POST"}).status, 404);
  EXPECT_SAYS(Client({.proxies = {dead}, .retries = 0}).stats(),
              "cannot reach the proxy at " + dead);
}

TEST_F(ClientTest, MovesOnFromAProxyThatIsFull) {
  const RunningProxy full({"--max-connections=1"}, clock_);
  const Socket holder(full.endpoint());
  Client client({.proxies = {full.endpoint().to_string(), proxy_->endpoint().to_string()}});
  EXPECT_EQ(client.get(origin_.url("/a")).status, 404);
}

class Download : public ProxyFixture {
 protected:
  Download() {
    restart({"--max-body-size=100K"});
    for (int i = 0; content_.size() < 500'000; ++i) {
      content_ += std::to_string(i);
    }
  }

  // The object's ETag changes once `stable_requests` have been made.
  std::string serve_by_ranges(size_t stable_requests) {
    return origin_.on("/a", [this, stable_requests](const http::Request& request, Socket& socket) {
      http::Response response{.status = 200, .body = http::Body(content_)};
      http::tailor(response, request, {});
      const std::string tag = origin_.request_count() > stable_requests ? "\"b\"" : "\"a\"";
      socket.send(raw_response(
          response.status,
          concat({"ETag: ", tag, "\nContent-Range: ", header_of(response, "Content-Range")}),
          response.body.view()));
    });
  }

  std::string fetch(const std::string& url) {
    std::string received;
    const auto start = [&](const Response& head, uint64_t size) {
      EXPECT_EQ(head.status, 200);
      EXPECT_EQ(size, content_.size());
    };
    download(client_, {.url = url}, {start, [&](std::string_view piece) { received += piece; }});
    return received;
  }

  std::string content_;
};

TEST_F(Download, AnObjectOverTheLimitComesByRanges) {
  EXPECT_TRUE(fetch(serve_by_ranges(SIZE_MAX)) == content_);
}

TEST_F(Download, AChangeBetweenRangesIsNoticed) {
  EXPECT_SAYS(fetch(serve_by_ranges(8)), "changed");
}

TEST_F(Download, AnOriginWithoutRangesIsTooLarge) {
  EXPECT_ERROR(fetch(origin_.serve("/a", "", content_)), too_large);
}

}  // namespace
}  // namespace larder::test
