// Each limit in docs/reference/limits.md that concerns callers.

#include "larder/base/units.h"
#include "larder/tests/support/proxy_fixture.h"
#include "larder/tests/support/raw_caller.h"

namespace larder::test {
namespace {

using Limits = ProxyFixture;

TEST_F(Limits, RequestSizes) {
  restart({"--max-body-size=1K"});
  const std::string url = origin_.url("/");
  EXPECT_SAYS(get(url + std::string(9000, 'x')), "--max-url-size");
  EXPECT_SAYS(get(url, "X: " + std::string(70'000, 'x')), "--max-header-size");
  EXPECT_ERROR(get(url, join(std::vector<std::string>(257, "X: 1"), "\n")), too_large);
  EXPECT_SAYS(client_.fetch({url, "POST", {}, http::Body(std::string(1025, 'x'))}),
              "--max-body-size");
  EXPECT_EQ(origin_.request_count(), 0);
}

TEST_F(Limits, TheLargestDefaultReplyFitsAStockClientsFrame) {
  RawCaller caller(proxy_->endpoint(), {wire::Protocol::binary, true});
  caller.socket.send(caller.call(
      origin_.serve("/a", "X: " + std::string(65'000, 'x'), std::string(15 * kMiB, 'x'))));
  EXPECT_EQ(caller.receive().success.body.size(), 15 * kMiB);
}

TEST_F(Limits, Connections) {
  restart({"--max-connections=2"});
  std::vector<Socket> held;
  held.emplace_back(proxy_->endpoint());
  held.emplace_back(proxy_->endpoint());
  EXPECT_SAYS(client_.stats(), "--max-connections");
  held.clear();
  EXPECT_TRUE(eventually([&] { return !error_of([&] { client_.stats(); }); }));
}

TEST_F(Limits, FetchesAndWaitersLeaveHitsAlone) {
  restart({"--max-fetches=2", "--max-fetches-per-origin=1", "--max-waiters=3"});
  ScriptedOrigin second;
  const ScriptedOrigin third;
  const std::string hit = origin_.serve("/hit", kCacheable, "hello");
  get(hit);
  auto calls = burst(origin_.serve("/a", kCacheable, "hello"), {""});
  EXPECT_SAYS(get(origin_.url("/b")), "--max-fetches-per-origin");
  second.hold();
  calls.push_back(get_later(second.url("/a")));
  ASSERT_TRUE(second.wait_for_requests(1));
  EXPECT_SAYS(get(third.url("/a")), "raise --max-fetches");
  ASSERT_TRUE(proxy_->wait_for_metric("larder_waiting_calls", 2));
  calls.push_back(get_later(origin_.url("/a")));
  ASSERT_TRUE(proxy_->wait_for_metric("larder_waiting_calls", 3));
  EXPECT_ERROR(get(origin_.url("/a")), overloaded);
  EXPECT_EQ(get(hit).outcome, Outcome::hit);
  origin_.release();
  second.release();
}

TEST_F(Limits, AnIdleConnectionIsClosedButNotOneThatWaitsForAnOrigin) {
  restart({"--idle-timeout=200ms"});
  origin_.hold();
  RawCaller waiting(proxy_->endpoint());
  waiting.socket.send(waiting.call(origin_.url("/a")));
  for (int i = 0; i < 2; ++i) {
    EXPECT_TRUE(Socket(proxy_->endpoint()).wait_for_close());
  }
  origin_.release();
  EXPECT_EQ(waiting.receive().success.status, 404);
}

TEST_F(Limits, SlowSendersAndSlowReadersAreClosed) {
  restart({"--slow-client-timeout=300ms"});
  RawCaller sender(proxy_->endpoint());
  const std::string call = sender.call(std::string(1000, 'x'));
  size_t sent = 0;
  for (; sent < call.size() && sender.socket.send(call.substr(sent, 1)); ++sent) {
    std::this_thread::sleep_for(Millis(10));
  }
  EXPECT_LT(sent, call.size());

  RawCaller reader(proxy_->endpoint());
  reader.socket.send(reader.call(origin_.serve("/a", "", std::string(12 * kMiB, 'x'))));
  EXPECT_TRUE(proxy_->wait_for_metric("larder_requests_total{outcome=\"miss\"}", 1));
  EXPECT_TRUE(proxy_->wait_for_metric("larder_connections", 0));
  EXPECT_TRUE(proxy_->wait_for_metric("larder_buffered_bytes", 0));
}

TEST_F(Limits, UnreadRepliesCountAgainstTheBudgetUnlessTheCacheHoldsTheirBody) {
  restart({"--max-buffered=30M"});
  const std::string body(12 * kMiB, 'x');
  const std::string cached = origin_.serve("/cached", kCacheable, body);
  const std::string uncached = origin_.serve("/uncached", "", body);
  std::vector<RawCaller> readers;
  const auto ask_without_reading = [&](const std::string& url, const std::string& outcome,
                                       int total) {
    RawCaller& reader = readers.emplace_back(proxy_->endpoint());
    reader.socket.send(reader.call(url));
    ASSERT_TRUE(
        proxy_->wait_for_metric("larder_requests_total{outcome=\"" + outcome + "\"}", total));
  };
  get(cached);
  for (int hits = 1; hits <= 5; ++hits) {
    ask_without_reading(cached, "hit", hits);
  }
  EXPECT_LT(proxy_->metric("larder_buffered_bytes"), kMiB);
  ask_without_reading(uncached, "miss", 2);
  client_.purge(cached);
  EXPECT_NEAR(proxy_->metric("larder_buffered_bytes"), 24 * kMiB, kMiB);
  std::future<Response> waiting = get_later(uncached);
  EXPECT_TRUE(origin_.wait_for_requests(3));
  EXPECT_EQ(body_of(get(origin_.serve("/small", "", "passes"))), "passes");
  EXPECT_EQ(waiting.wait_for(Millis(200)), std::future_status::timeout);
  EXPECT_LT(proxy_->metric("larder_buffered_bytes"), 30 * kMiB);
  readers.clear();
  EXPECT_EQ(waiting.get().body.size(), body.size());
  EXPECT_TRUE(proxy_->wait_for_metric("larder_buffered_bytes", 0));
}

}  // namespace
}  // namespace larder::test
