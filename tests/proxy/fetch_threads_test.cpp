#include "larder/base/units.h"
#include "larder/tests/support/door_fixture.h"

namespace larder::test {
namespace {

// With one thread, the engine fetches for itself.
class FetchThreads : public DoorFixture, public ::testing::WithParamInterface<int> {
 protected:
  void SetUp() override { reopen_with({}); }

  void reopen_with(std::vector<std::string> flags) {
    flags.push_back("--threads=" + std::to_string(GetParam()));
    reopen(flags);
  }

  // A third of them are large enough to be streamed.
  static std::string body_for(const std::string& target) {
    std::string body;
    while (body.size() < (target.back() % 3 == 0 ? 400 * kKiB : 100)) {
      body += target;
    }
    return body;
  }

  std::vector<HttpCaller> start_held(int count) {
    origin_.on("*", [](const http::Request& request, Socket& socket) {
      socket.send(raw_response(200, kCacheable, body_for(request.url)));
    });
    origin_.hold();
    std::vector<HttpCaller> callers;
    for (int i = 0; i < count; ++i) {
      callers.push_back(caller());
      callers.back().get(origin_.url("/" + std::to_string(i)));
    }
    EXPECT_TRUE(origin_.wait_for_requests(static_cast<size_t>(count)));
    return callers;
  }
};

TEST_P(FetchThreads, EachOfManyFetchesGetsItsOwnBodyAndIsCounted) {
  std::vector<HttpCaller> callers = start_held(40);
  origin_.release();
  double bytes = 0;
  for (size_t i = 0; i < callers.size(); ++i) {
    const std::string body = callers[i].receive().body;
    ASSERT_TRUE(body == body_for("/" + std::to_string(i))) << i;
    bytes += static_cast<double>(body.size());
  }
  EXPECT_TRUE(proxy_->wait_for_metric("larder_origin_fetches_in_flight", 0));
  EXPECT_EQ(proxy_->metric("larder_origin_bytes_total"), bytes);
}

TEST_P(FetchThreads, TheLimitOnFetchesIsForAllTogether) {
  reopen_with({"--max-fetches-per-origin=20"});
  const std::vector<HttpCaller> callers = start_held(20);
  EXPECT_EQ(http_get(origin_.url("/more")).status, 503);
  origin_.release();
}

TEST_P(FetchThreads, OneFetchAtATimeUsesOneConnection) {
  origin_.serve("*", kCacheable, "hello");
  for (int i = 0; i < 20; ++i) {
    get(origin_.url("/" + std::to_string(i)));
  }
  EXPECT_EQ(origin_.connection_count(), 1);
}

TEST_P(FetchThreads, AShortBodyThatStallsIsStreamedAllTheSame) {
  const std::string url = origin_.on("/slow", [](const http::Request& /*request*/, Socket& socket) {
    socket.send("HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nhalf");
  });
  HttpCaller http = caller();
  EXPECT_EQ(http.get(url).receive_head().status, 200);
  EXPECT_EQ(http.socket().receive(4), "half");
}

INSTANTIATE_TEST_SUITE_P(Counts, FetchThreads, ::testing::Values(1, 4));

}  // namespace
}  // namespace larder::test
