// The Thrift port, byte by byte.

#include <thrift/TApplicationException.h>

#include "larder/tests/support/proxy_fixture.h"
#include "larder/tests/support/raw_caller.h"

namespace larder::test {
namespace {

using wire::Format;
using wire::Protocol;

class Wire : public ProxyFixture, public ::testing::WithParamInterface<Format> {
 protected:
  RawCaller caller_{proxy_->endpoint(), GetParam()};
};

TEST_P(Wire, ACallMayArriveOneByteAtATime) {
  for (const char byte :
       caller_.call(origin_.serve("/a", kCacheable, "hello"), 77, "getDocument")) {
    caller_.socket.send({&byte, 1});
    std::this_thread::yield();
  }
  EXPECT_EQ(caller_.receive<wire::CacheProxy_getDocument_result>().success, "hello");
  EXPECT_EQ(caller_.last_sequence, 77);
}

TEST_P(Wire, PipelinedCallsRunTogetherAndAreAnsweredInOrder) {
  const std::string hit = origin_.serve("/hit", kCacheable, std::string(5000, 'h'));
  get(hit);
  origin_.hold();
  std::string calls = caller_.call(origin_.serve("/1", "", "one"), 0) +
                      caller_.call("nonsense", 1) + caller_.call(origin_.serve("/2", "", "two"), 2);
  for (int sequence = 3; sequence < 500; ++sequence) {
    calls += caller_.call(hit, sequence);
  }
  caller_.socket.send(calls);
  caller_.socket.end_output();
  ASSERT_TRUE(origin_.wait_for_requests(3));
  origin_.release();
  EXPECT_EQ(caller_.receive().success.body, "one");
  EXPECT_EQ(caller_.receive().error.code, wire::ErrorCode::INVALID_REQUEST);
  EXPECT_EQ(caller_.receive().success.body, "two");
  for (int sequence = 3; sequence < 500; ++sequence) {
    ASSERT_EQ(caller_.receive().success.body.size(), 5000);
    ASSERT_EQ(caller_.last_sequence, sequence);
  }
  EXPECT_TRUE(caller_.socket.wait_for_close());
}

TEST_P(Wire, APipelinedPurgeTakesEffectBetweenItsNeighbours) {
  const std::string url = origin_.serve("/a", kCacheable, "hello");
  caller_.socket.send(caller_.call(url) + caller_.call(url, 0, "purge") + caller_.call(url));
  EXPECT_EQ(caller_.receive().success.outcome, wire::Outcome::MISS);
  EXPECT_EQ(caller_.receive<wire::CacheProxy_purge_result>().success, 1);
  EXPECT_EQ(caller_.receive().success.outcome, wire::Outcome::MISS);
}

TEST_P(Wire, AnUnknownMethodLeavesTheConnectionUsable) {
  caller_.socket.send(caller_.call("", 0, "future") + caller_.call(origin_.url("/a")));
  EXPECT_EQ(caller_.receive<apache::thrift::TApplicationException>().getType(),
            apache::thrift::TApplicationException::UNKNOWN_METHOD);
  EXPECT_EQ(caller_.receive().success.status, 404);
}

TEST_P(Wire, AnOversizedMessageGetsATypedRefusalEvenIfTheCallerSendsItAll) {
  EXPECT_TRUE(caller_.socket.send(caller_.call(std::string(17 << 20, 'x'), 5)));
  EXPECT_EQ(caller_.receive().error.code, wire::ErrorCode::TOO_LARGE);
  EXPECT_EQ(caller_.last_sequence, 5);
  EXPECT_TRUE(caller_.socket.wait_for_close());
}

TEST_P(Wire, ACallerMayVanishWhileOthersWaitOnItsFetch) {
  const std::string url = origin_.serve("/a", kCacheable, "hello");
  origin_.hold();
  caller_.socket.send(caller_.call(url));
  ASSERT_TRUE(origin_.wait_for_requests(1));
  auto waiter = get_later(url);
  ASSERT_TRUE(proxy_->wait_for_metric("larder_waiting_calls", 2));
  caller_.socket.reset();
  ASSERT_TRUE(proxy_->wait_for_metric("larder_connections", 1));
  origin_.release();
  EXPECT_EQ(body_of(waiter.get()), "hello");
  EXPECT_EQ(origin_.request_count(), 1);
}

TEST_P(Wire, NothingOfOneFetchIsLeftInTheNext) {
  const std::string url = origin_.serve("/a", "", "hello");
  wire::CacheProxy_fetch_args full;
  full.request.url = url;
  wire::CacheProxy_fetch_args bare;
  bare.request.url = url;
  wire::Header header;
  header.name = "X";
  header.value = "secret";
  full.request.__set_method("PUT");
  full.request.__set_body("data");
  full.request.__set_headers({header});
  caller_.socket.send(wire::encode(GetParam(), {"fetch"}, full) +
                      wire::encode(GetParam(), {"fetch"}, bare));
  caller_.receive();
  caller_.receive();
  const http::Request seen = origin_.last_request();
  EXPECT_EQ(seen.method, "GET");
  EXPECT_TRUE(seen.body.empty());
  EXPECT_FALSE(seen.headers.has("X"));
}

INSTANTIATE_TEST_SUITE_P(EveryFormat, Wire,
                         ::testing::Values(Format{Protocol::binary, false},
                                           Format{Protocol::binary, true},
                                           Format{Protocol::compact, false},
                                           Format{Protocol::compact, true}));

TEST_F(ProxyFixture, ManyCallersAtOnceEachGetTheirOwnReplyWithAndWithoutIoUring) {
  origin_.on("*", [](const http::Request& request, Socket& socket) {
    socket.send(raw_response(200, kCacheable,
                             request.url + std::string(std::stoul(request.url.substr(1)), '.')));
  });
  for (const std::string flag : {"--io-uring=true", "--io-uring=false"}) {
    restart({flag, "--threads=1"});
    std::vector<RawCaller> callers;
    callers.reserve(80);
    while (callers.size() < 80) {
      callers.emplace_back(proxy_->endpoint());
    }
    const auto size_for = [](size_t caller) { return caller * caller * caller; };
    for (int round = 0; round < 3; ++round) {
      for (size_t i = 0; i < callers.size(); ++i) {
        callers[i].socket.send(callers[i].call(origin_.url("/" + std::to_string(size_for(i)))));
      }
      for (size_t i = 0; i < callers.size(); ++i) {
        ASSERT_TRUE(callers[i].receive().success.body ==
                    "/" + std::to_string(size_for(i)) + std::string(size_for(i), '.'));
      }
    }
  }
}

TEST_F(ProxyFixture, SomebodyWhoSpeaksHttpToTheThriftPortIsToldSo) {
  EXPECT_CONTAINS(http_get(proxy_->endpoint(), "/"), "this port speaks Thrift");
}

}  // namespace
}  // namespace larder::test
