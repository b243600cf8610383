// Origins that misbehave.

#include "larder/tests/support/compressed.h"
#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {
namespace {

using OriginFaults = ProxyFixture;

const std::string kHead = "HTTP/1.1 200 OK\r\nCache-Control: max-age=100\r\n";

TEST_F(OriginFaults, AReplyThatIsCutShortOrMalformedIsAnErrorAndIsNotStored) {
  for (const std::string& bytes :
       {kHead + "Content-Length: 10\r\n\r\n12345",
        kHead + "Transfer-Encoding: chunked\r\n\r\n5\r\n12345\r\n",
        kHead + "Transfer-Encoding: chunked\r\n\r\nzz\r\n", kHead + "X: the headers never en",
        kHead, kHead + "Content-Length: 2\r\nContent-Length: 5\r\n\r\n12345",
        kHead + "Content-Length: -5\r\n\r\n12345",
        kHead + "Transfer-Encoding: gzip\r\n\r\n" + gzipped("hello").substr(0, 15),
        kHead + "Transfer-Encoding : chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n",
        kHead + "Content-Encoding: gzip\r\n\r\n",
        std::string("HTTP/1.1 206 Part\r\nContent-Range: bytes 0-99/200\r\n\r\ncut"),
        std::string("not HTTP at all\r\n\r\n"), std::string()}) {
    EXPECT_ERROR(get(origin_.serve_and_close("/a", bytes)), origin_broken) << bytes;
  }
  EXPECT_TRUE(client_.list().entries.empty());
}

TEST_F(OriginFaults, ABodyWithoutALengthIsWholeAtACloseButNotAtAReset) {
  EXPECT_EQ(body_of(get(origin_.serve_and_close("/closed", kHead + "\r\nwhole"))), "whole");
  EXPECT_ERROR(get(origin_.on("/reset",
                              [](const http::Request& /*request*/, Socket& socket) {
                                socket.send(kHead + "\r\npart");
                                socket.reset();
                              })),
               origin_broken);
  EXPECT_EQ(client_.list().entries.size(), 1);
}

TEST_F(OriginFaults, InterimResponsesFoldsAndTrailersAreTidiedAway) {
  const Response response = get(origin_.serve_and_close(
      "/a",
      "HTTP/1.1 103 Early Hints\r\nLink: </x>\r\n\r\n" + kHead +
          "Folded: a\r\n  b\r\nContent-Length: 99\r\nTransfer-Encoding: chunked\r\n"
          "Connection: Hop\r\nHop: 1\r\nLatin: \xe9\r\n\r\n2\r\nok\r\n0\r\nTrailing: 1\r\n\r\n"));
  EXPECT_EQ(body_of(response), "ok");
  EXPECT_EQ(header_of(response, "Folded"), "a b");
  EXPECT_EQ(header_of(response, "Latin"), "\xe9");
  for (const char* name : {"Link", "Trailing", "Hop", "Transfer-Encoding", "Content-Length"}) {
    EXPECT_FALSE(response.headers.has(name)) << name;
  }
}

TEST_F(OriginFaults, TheTimeoutGoesByTheInjectedClock) {
  origin_.hold();
  std::future<Response> call = fetch_patiently(origin_.url("/a"));
  EXPECT_TRUE(origin_.wait_for_requests(1));
  clock_.skip(Seconds(601));
  EXPECT_SAYS(call.get(), "within 600s");
  EXPECT_EQ(proxy_->metric("larder_origin_errors_total{code=\"origin_timeout\"}"), 1);
}

TEST_F(OriginFaults, AnOriginThatHangsOrDripsRunsOutOfTime) {
  restart({"--origin-timeout=200ms"});
  EXPECT_SAYS(get(origin_.on("/hang", [](const http::Request& /*request*/,
                                         Socket& socket) { socket.wait_for_close(); })),
              "--origin-timeout");
  EXPECT_ERROR(get(origin_.on("/drip",
                              [](const http::Request& /*request*/, Socket& socket) {
                                socket.send(kHead + "Content-Length: 1000\r\n\r\n");
                                for (int i = 0; i < 1000 && socket.send("."); ++i) {
                                  std::this_thread::sleep_for(Millis(20));
                                }
                              })),
               origin_timeout);
  EXPECT_EQ(proxy_->metric("larder_origin_errors_total{code=\"origin_timeout\"}"), 2);
}

TEST_F(OriginFaults, AClosedPortOrAnUnknownNameIsUnreachable) {
  EXPECT_ERROR(get("http://" + closed_port().to_string()), origin_unreachable);
  restart({}, [](const std::string& /*host*/) { return std::vector<std::string>(); });
  EXPECT_ERROR(get("http://nowhere.test/"), origin_unreachable);
}

TEST_F(OriginFaults, RedirectsAreBoundedAndStayWithinHttp) {
  EXPECT_SAYS(get(origin_.serve("/loop", "Location: /loop", "", 302)), "after 10 hops");
  EXPECT_EQ(origin_.request_count(), 11);
  EXPECT_ERROR(get(origin_.serve("/cached", concat({kCacheable, "\nLocation: /cached"}), "", 301)),
               origin_broken);
  EXPECT_SAYS(get(origin_.serve("/scheme", "Location: gopher://127.0.0.1/", "", 302)),
              "only http and https");
}

TEST_F(OriginFaults, OversizedRepliesAreRefusedUnderEveryFraming) {
  restart({"--max-body-size=1000"});
  const std::string large(1001, 'x');
  EXPECT_EQ(get(origin_.serve("/fits", "", large.substr(1))).body.size(), 1000);
  EXPECT_ERROR(get(origin_.serve_and_close("/a", kHead + "Content-Length: 1001\r\n\r\n")),
               too_large);
  EXPECT_ERROR(get(origin_.serve_and_close("/a", kHead + "\r\n" + large)), too_large);
  EXPECT_ERROR(get(origin_.serve_and_close(
                   "/a", kHead + "Transfer-Encoding: chunked\r\n\r\n3e9\r\n" + large)),
               too_large);
  EXPECT_ERROR(get(origin_.serve("/a", "Content-Encoding: gzip", gzipped(large))), too_large);
  EXPECT_EQ(send("HEAD", origin_.serve("/a", "", large)).status, 200);
}

TEST_F(OriginFaults, HugeHeadersAreRefused) {
  for (const size_t size : {70'000, 500'000}) {
    EXPECT_ERROR(get(origin_.serve("/long", "X: " + std::string(size, 'x'), "")), too_large)
        << size;
  }
  EXPECT_ERROR(get(origin_.serve("/many", join(std::vector<std::string>(300, "X: 1"), "\n"), "")),
               too_large);
}

TEST_F(OriginFaults, NothingIsLeftOverFromOneRequestToTheNext) {
  const std::string url = origin_.serve("/a", "Set-Cookie: id=1", "hello");
  get(url);
  const http::Request first = origin_.last_request();
  client_.fetch({"http://me:secret@" + url.substr(7), "PUT", headers_from("X: 1\nRange: bytes=0-1"),
                 http::Body("data")});
  send("HEAD", url);
  EXPECT_EQ(body_of(get(url)), "hello");
  EXPECT_EQ(origin_.last_request().method, "GET");
  EXPECT_EQ(origin_.last_request().headers, first.headers);
  EXPECT_EQ(origin_.connection_count(), 1);
}

TEST_F(OriginFaults, APostIsNotSentTwiceWhenAReusedConnectionDies) {
  const std::string url = origin_.serve("/a", kCacheable, "old");
  get(url);
  send("POST", origin_.serve("/opens-a-connection", "", ""));
  origin_.serve_and_close("/a", "");
  EXPECT_SAYS(send("POST", url), "not sent again");
  EXPECT_EQ(origin_.request_count(), 3);
  EXPECT_TRUE(client_.list().entries.empty());
}

TEST_F(OriginFaults, NorIsAGetThatIsKnownToWrite) {
  get(origin_.serve("/opens-a-connection", "", ""));
  send("POST", origin_.serve("/opens-another", "", ""));
  EXPECT_SAYS(get(origin_.serve_and_close("/graphql?query=mutation%7Bpay%7D", "")),
              "not sent again");
  EXPECT_EQ(origin_.request_count(), 3);
}

TEST_F(OriginFaults, APutIsSentAgainOnceHoweverManyConnectionsAreKept) {
  const std::vector<std::string> reloads(5, "Cache-Control: no-cache");
  auto calls = burst(origin_.serve("/fill", "", ""), reloads);
  ASSERT_TRUE(origin_.wait_for_requests(reloads.size()));
  origin_.release();
  calls.clear();
  EXPECT_SAYS(send("PUT", origin_.serve_and_close("/a", "")), "may have taken effect");
  EXPECT_EQ(origin_.request_count(), reloads.size() + 2);
}

TEST_F(OriginFaults, AGetThatEveryKeptConnectionDropsGetsALastTryOnANewOne) {
  constexpr size_t kKept = 10;
  const std::string reload = "Cache-Control: no-cache";
  auto calls = burst(origin_.serve("/fill", "", ""), std::vector<std::string>(kKept, reload));
  ASSERT_TRUE(origin_.wait_for_requests(kKept));
  origin_.release();
  calls.clear();
  const std::string url = origin_.on("/a", [&](const http::Request& /*request*/, Socket& socket) {
    if (origin_.connection_count() > kKept) {
      socket.send(raw_response(200, "", "hello"));
    }
    socket.close();
  });
  EXPECT_EQ(body_of(get(url)), "hello");
}

TEST_F(OriginFaults, A408ThatEndsAKeptConnectionIsNotTheAnswer) {
  get(origin_.serve("/opens-a-connection", "", ""));
  const std::string url = origin_.on("/a", [&](const http::Request& /*request*/, Socket& socket) {
    socket.send(raw_response(origin_.connection_count() == 1 ? 408 : 200, "Connection: close", ""));
    socket.close();
  });
  EXPECT_EQ(get(url).status, 200);
  EXPECT_EQ(get(origin_.serve("/always", "", "", 408)).status, 408);
}

TEST_F(OriginFaults, AHostThatMovesIsFollowedThoughItsOldServerKeepsTheConnection) {
  ScriptedOrigin moved("127.0.0.2", origin_.endpoint().port);
  origin_.serve("/a", "", "old");
  moved.serve("/a", "", "new");
  std::atomic<bool> has_moved = false;
  restart({}, [&](const std::string& /*host*/) {
    return std::vector<std::string>{has_moved ? "127.0.0.2" : "127.0.0.1"};
  });
  const std::string url = "http://site.test:" + std::to_string(origin_.endpoint().port) + "/a";
  EXPECT_EQ(body_of(get(url)), "old");
  clock_.advance(Seconds(30));
  EXPECT_EQ(body_of(get(url)), "old");
  EXPECT_EQ(origin_.connection_count(), 1);
  has_moved = true;
  clock_.advance(Seconds(30));
  EXPECT_EQ(body_of(get(url)), "new");
  EXPECT_EQ(header_of(moved.last_request(), "Host"), url.substr(7, url.size() - 9));
  EXPECT_SAYS(get("http://site.test:" + std::to_string(closed_port().port)), "to site.test port");
}

}  // namespace
}  // namespace larder::test
