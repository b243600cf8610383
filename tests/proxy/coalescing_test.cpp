// Calls that overlap with each other, with purges and with writes.

#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {
namespace {

using Coalescing = ProxyFixture;

std::vector<std::string> plain(size_t calls) {
  return std::vector<std::string>(calls);
}

ScriptedOrigin::Script echo_x(const std::string& headers) {
  return [=](const http::Request& request, Socket& socket) {
    socket.send(raw_response(200, headers, header_of(request, "X")));
  };
}

TEST_F(Coalescing, ConcurrentMissesMakeOneOriginRequestColdAndAtExpiry) {
  const std::string url = origin_.serve("/a", kCacheable, "hello");
  for (size_t round = 1; round <= 2; ++round) {
    auto calls = burst(url, plain(20));
    origin_.release();
    for (auto& call : calls) {
      const Response response = call.get();
      EXPECT_EQ(body_of(response), "hello");
      EXPECT_EQ(response.outcome, &call == calls.data() ? Outcome::miss : Outcome::coalesced);
    }
    EXPECT_EQ(origin_.request_count(), round);
    clock_.advance(Seconds(100));
  }
}

TEST_F(Coalescing, WorksWhenTheCacheHasNoRoom) {
  restart({"--cache-size=0"});
  auto calls = burst(origin_.serve("/a", kCacheable, "hello"), plain(5));
  origin_.release();
  EXPECT_EQ(calls[0].get().not_stored_reason, "too-large");
  EXPECT_EQ(calls[4].get().outcome, Outcome::coalesced);
}

TEST_F(Coalescing, AReplyThatMayNotBeSharedReachesNoOtherWaiter) {
  int target = 0;
  for (const std::string headers :
       {"Cache-Control: private, max-age=9", "Cache-Control: no-store", "Cache-Control: no-cache",
        "", "Cache-Control: max-age=9\nVary: *",
        "Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT\nSet-Cookie: a=1"}) {
    auto calls = burst(origin_.on("/" + std::to_string(++target), echo_x(headers)),
                       {"X: 0", "X: 1", "X: 2"});
    origin_.release();
    for (size_t i = 0; i < calls.size(); ++i) {
      EXPECT_EQ(body_of(calls[i].get()), std::to_string(i)) << headers;
    }
  }
}

TEST_F(Coalescing, EachVariantIsFetchedOnce) {
  const std::vector<std::string> headers = {"X: 0", "X: 1", "X: 2", "X: 0", "X: 1", "X: 2"};
  auto calls = burst(origin_.on("/a", echo_x(concat({kCacheable, "\nVary: X"}))), headers);
  origin_.release();
  for (size_t i = 0; i < calls.size(); ++i) {
    EXPECT_EQ(body_of(calls[i].get()), std::to_string(i % 3));
  }
  EXPECT_EQ(origin_.request_count(), 3);
}

TEST_F(Coalescing, UncacheableCallsGoSideBySide) {
  // The first reply shows that waiting is useless. All of the others must then be at the origin
  // at the same time.
  const std::string url = origin_.on("/a", [this](const http::Request& request, Socket& socket) {
    const bool together = request.headers.has("First") || origin_.wait_for_requests(5);
    socket.send(raw_response(together ? 200 : 500, "Cache-Control: no-store", ""));
  });
  auto calls = burst(url, {"First: 1", "", "", "", ""});
  origin_.release();
  for (auto& call : calls) {
    EXPECT_EQ(call.get().status, 200);
  }
  calls = burst(url, plain(5));
  EXPECT_TRUE(origin_.wait_for_requests(10));
  origin_.release();
}

TEST_F(Coalescing, WaitersOutlastTheCallerWhoStartedTheFetch) {
  const std::string url = origin_.serve("/a", kCacheable, "hello");
  origin_.hold();
  EXPECT_TRUE(error_of([&] { client_.fetch({.url = url, .timeout = Millis(300)}); }));
  ASSERT_TRUE(origin_.wait_for_requests(1));
  ASSERT_TRUE(proxy_->wait_for_metric("larder_waiting_calls", 0));
  auto waiter = get_later(url);
  ASSERT_TRUE(proxy_->wait_for_metric("larder_waiting_calls", 1));
  origin_.release();
  EXPECT_EQ(body_of(waiter.get()), "hello");
  EXPECT_EQ(origin_.request_count(), 1);
}

TEST_F(Coalescing, AFailureReachesEveryWaiterAndIsNotRemembered) {
  const std::string url =
      origin_.serve_and_close("/a", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\ncut");
  auto calls = burst(url, plain(4));
  origin_.release();
  for (auto& call : calls) {
    EXPECT_ERROR(call.get(), origin_broken);
  }
  origin_.serve("/a", kCacheable, "hello");
  EXPECT_EQ(body_of(get(url)), "hello");
}

TEST_F(Coalescing, NoKindOfPurgeOrWriteIsUndoneByAFetchInFlight) {
  const std::string url = origin_.url("/a");
  const std::vector<std::function<void()>> purges = {
      [&] { client_.purge(url); }, [&] { client_.purge_prefix(origin_.url("/")); },
      [&] { client_.purge_tag("news"); }, [&] { client_.purge_everything(); },
      [&] { send("PUT", url); }};
  for (const auto& purge : purges) {
    client_.purge(url);
    origin_.serve("/a", concat({kCacheable, "\nSurrogate-Key: all news"}), "old");
    auto calls = burst(url, plain(2));
    origin_.serve("/a", kCacheable, "new");
    origin_.hold_no_more();
    purge();
    origin_.release();
    EXPECT_EQ(calls[0].get().not_stored_reason, "invalidated");
    EXPECT_EQ(body_of(calls[1].get()), "new");
    EXPECT_EQ(body_of(get(url)), "new");
  }
}

TEST_F(Coalescing, APurgeOfSomethingElseLeavesAFetchAlone) {
  auto calls = burst(origin_.serve("/a", kCacheable, "hello"), plain(1));
  client_.purge_tag("other");
  client_.purge_prefix(origin_.url("/b"));
  origin_.release();
  EXPECT_EQ(calls[0].get().not_stored_reason, "");
}

TEST_F(Coalescing, ASlowOldReplyDoesNotReplaceANewerOne) {
  const std::string url = origin_.serve("/a", kCacheable, "old");
  auto calls = burst(url, plain(1));
  origin_.serve("/a", kCacheable, "new");
  origin_.hold_no_more();
  EXPECT_EQ(body_of(get(url, "Cache-Control: no-cache")), "new");
  origin_.release();
  calls[0].get();
  EXPECT_EQ(body_of(get(url)), "new");
}

TEST_F(Coalescing, ASlowOldReplyDoesNotBringADeletedResourceBack) {
  const std::string url = origin_.serve("/a", kCacheable, "old");
  auto calls = burst(url, plain(1));
  origin_.serve("/a", "", "gone", 404);
  origin_.hold_no_more();
  get(url, "Cache-Control: no-cache");
  origin_.release();
  calls[0].get();
  EXPECT_EQ(get(url).status, 404);
}

TEST_F(Coalescing, NeitherASignedInLeaderNorARateLimitCausesAStampede) {
  const std::string url = origin_.serve("/a", "", "slow down", 429);
  get(url);
  origin_.serve("/a", kCacheable, "hello");
  auto calls = burst(url, {"Authorization: x", "", "", "", ""});
  origin_.release();
  calls.clear();
  EXPECT_EQ(origin_.request_count(), 3);
}

TEST_F(Coalescing, RangesShareOneRevalidation) {
  const std::string url = origin_.serve("/a", concat({kCacheable, "\nETag: \"a\""}), "hello");
  get(url);
  clock_.advance(Seconds(100));
  origin_.serve("/a", "", "", 304);
  auto calls = burst(url, {"Range: bytes=0-0", "Range: bytes=1-1", ""});
  origin_.release();
  EXPECT_EQ(body_of(calls[0].get()) + body_of(calls[1].get()) + body_of(calls[2].get()), "hehello");
  EXPECT_EQ(origin_.request_count(), 2);
}

TEST_F(Coalescing, HitsAndOtherMissesGoOnWhileANameLookupHangs) {
  std::promise<void> answer;
  restart({"--threads=1", "--connect-timeout=500ms"},
          [ready = answer.get_future().share()](const std::string& host) {
            if (host == "slow.test") {
              ready.wait();
            }
            return std::vector<std::string>{"127.0.0.1"};
          });
  const std::string port = std::to_string(origin_.endpoint().port);
  origin_.serve("/a", kCacheable, "hello");
  auto stuck = get_later("http://slow.test:" + port + "/a");
  EXPECT_EQ(get("http://quick.test:" + port + "/a").outcome, Outcome::miss);
  EXPECT_EQ(get("http://quick.test:" + port + "/a").outcome, Outcome::hit);
  EXPECT_ERROR(stuck.get(), origin_timeout);
  EXPECT_EQ(get(origin_.url("/a")).outcome, Outcome::miss);
  answer.set_value();
}

TEST_F(Coalescing, EveryBodyIsRightUnderChurnFromManyThreads) {
  restart({"--cache-size=64K"});
  origin_.on("*", [](const http::Request& request, Socket& socket) {
    socket.send(raw_response(200, kCacheable, request.url + std::string(3000, '.')));
  });
  std::vector<std::future<void>> callers;
  for (int caller = 1; caller <= 6; ++caller) {
    callers.push_back(std::async(std::launch::async, [this, caller] {
      for (int i = 0; i < 300; ++i) {
        const std::string target = "/" + std::to_string(i * caller % (i % 3 == 0 ? 41 : 5));
        ASSERT_EQ(body_of(get(origin_.url(target))), target + std::string(3000, '.'));
        if (i % 50 == 0) {
          client_.purge(origin_.url(target));
        }
      }
    }));
  }
  callers.clear();
  const PartitionStats cache = client_.stats().partitions.at(0);
  EXPECT_LE(cache.used_bytes, cache.capacity_bytes);
  EXPECT_TRUE(proxy_->wait_for_metric("larder_buffered_bytes", 0));
}

}  // namespace
}  // namespace larder::test
