// The HTTP rules as a caller sees them through a running proxy.

#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {
namespace {

using Caching = ProxyFixture;

constexpr std::string_view kTagged = "Cache-Control: max-age=100\nETag: \"v1\"";

TEST_F(Caching, AMissThenHitsUntilExpiry) {
  const std::string url = origin_.serve("/a", kCacheable, "hello");
  const Response miss = get(url);
  EXPECT_EQ(miss.outcome, Outcome::miss);
  EXPECT_EQ(header_of(miss, "Cache-Status"), "Larder; fwd=uri-miss; fwd-status=200; stored");
  clock_.advance(Seconds(30));
  const Response hit = get(url);
  EXPECT_EQ(hit.outcome, Outcome::hit);
  EXPECT_EQ(body_of(hit), "hello");
  EXPECT_EQ(hit.age, Seconds(30));
  EXPECT_EQ(header_of(hit, "Age"), "30");
  EXPECT_EQ(header_of(hit, "Cache-Status"), "Larder; hit; ttl=70");
  clock_.advance(Seconds(70));
  EXPECT_EQ(get(url).outcome, Outcome::miss);
  EXPECT_EQ(origin_.request_count(), 2);
  EXPECT_EQ(origin_.connection_count(), 1);
  EXPECT_EQ(proxy_->metric("larder_requests_total{outcome=\"miss\"}"), 2);
  EXPECT_EQ(proxy_->metric("larder_response_bytes_total{outcome=\"hit\"}"), 5);
  EXPECT_DOUBLE_EQ(client_.stats().hit_ratio, 1.0 / 3);
}

TEST_F(Caching, AReplySaysWhyItWasNotStoredAndDefaultTtlChangesThat) {
  const std::string url = origin_.serve("/a", "", "hello");
  EXPECT_EQ(get(url).not_stored_reason, "no-freshness");
  EXPECT_EQ(get(url).outcome, Outcome::miss);
  restart({"--default-ttl=30s"});
  EXPECT_EQ(get(url).not_stored_reason, "");
  EXPECT_EQ(get(url).outcome, Outcome::hit);
  clock_.advance(Seconds(30));
  EXPECT_EQ(get(url).outcome, Outcome::miss);
}

TEST_F(Caching, RevalidationMergesThe304AndRestartsTheClock) {
  const std::string modified = "Sun, 06 Nov 1994 08:49:37 GMT";
  const std::string url =
      origin_.serve("/a", concat({kTagged, "\nLast-Modified: ", modified}), "hello");
  get(url);
  clock_.advance(Seconds(100));
  origin_.serve("/a", "Cache-Control: max-age=500\nX-New: 1\nContent-Length: 99", "", 304);
  const Response revalidated = get(url);
  EXPECT_EQ(header_of(origin_.last_request(), "If-None-Match"), "\"v1\"");
  EXPECT_EQ(header_of(origin_.last_request(), "If-Modified-Since"), modified);
  EXPECT_EQ(revalidated.outcome, Outcome::revalidated);
  EXPECT_EQ(revalidated.status, 200);
  EXPECT_EQ(body_of(revalidated), "hello");
  EXPECT_EQ(header_of(revalidated, "Content-Length"), "5");
  clock_.advance(Seconds(499));
  const Response hit = get(url);
  EXPECT_EQ(hit.outcome, Outcome::hit);
  EXPECT_EQ(header_of(hit, "X-New"), "1");
}

TEST_F(Caching, A304AboutAnotherBodyLeadsToAFullFetch) {
  const std::string url = origin_.serve("/a", kTagged, "old");
  get(url);
  clock_.advance(Seconds(100));
  origin_.on("/a", [](const http::Request& request, Socket& socket) {
    const bool conditional = request.headers.has("If-None-Match");
    socket.send(raw_response(conditional ? 304 : 200, "ETag: \"v2\"", conditional ? "" : "new"));
  });
  const Response response = get(url);
  EXPECT_EQ(body_of(response), "new");
  EXPECT_EQ(response.outcome, Outcome::miss);
}

TEST_F(Caching, A304sCookieIsForTheCallerWhoAskedAndPrivateEndsTheSharing) {
  const std::string url = origin_.serve(
      "/a", concat({kTagged, "\nCache-Control: public\nSet-Cookie: id=first"}), "hello");
  get(url);
  clock_.advance(Seconds(100));
  origin_.serve("/a", "Set-Cookie: id=alice", "", 304);
  EXPECT_EQ(join(get(url).headers.list("Set-Cookie"), " "), "id=alice");
  const Response bob = get(url);
  EXPECT_EQ(bob.outcome, Outcome::hit);
  EXPECT_FALSE(bob.headers.has("Set-Cookie"));
  origin_.serve("/a", "Cache-Control: private", "", 304);
  get(url, "Cache-Control: no-cache");
  EXPECT_TRUE(client_.list().entries.empty());
}

TEST_F(Caching, ACopyThatArrivesNearlyExpiredIsNotRefreshedOverAndOver) {
  const std::string url = origin_.serve("/a", concat({kCacheable, "\nAge: 95"}), "hello");
  for (int i = 0; i < 30; ++i) {
    get(url);
  }
  client_.list();
  EXPECT_EQ(proxy_->metric("larder_refreshes_total"), 0);
}

TEST_F(Caching, AWriteWhoseRedirectFailsIsNotReportedAsUnsent) {
  const std::string url =
      origin_.serve("/a", "Location: http://" + closed_port().to_string(), "", 303);
  EXPECT_ERROR(send("POST", url), origin_broken);
}

TEST_F(Caching, VariantsAreKeptApartAndPurgedTogether) {
  const std::string url = origin_.on("/a", [](const http::Request& request, Socket& socket) {
    socket.send(raw_response(200, concat({kCacheable, "\nVary: X"}), header_of(request, "X")));
  });
  for (const Outcome expected : {Outcome::miss, Outcome::hit}) {
    for (const std::string value : {"1", "2", "3"}) {
      const Response response = get(url, "X: " + value);
      EXPECT_EQ(body_of(response), value);
      EXPECT_EQ(response.outcome, expected);
    }
  }
  EXPECT_EQ(client_.purge(url), 3);
  EXPECT_EQ(client_.purge(url), 0);
  for (int i = 0; i < 40; ++i) {
    get(url, "X: " + std::to_string(i));
  }
  EXPECT_EQ(client_.purge(url), 32);
}

TEST_F(Caching, AnAuthorizedReplyIsNotShared) {
  const std::string url = origin_.on("/a", [](const http::Request& request, Socket& socket) {
    socket.send(raw_response(200, kCacheable, header_of(request, "Authorization")));
  });
  const std::string with_password = "http://me:secret@" + url.substr(7);
  EXPECT_EQ(body_of(get(with_password)), "Basic bWU6c2VjcmV0");
  EXPECT_EQ(body_of(get(url)), "(none)");
  EXPECT_EQ(body_of(get(url, "Authorization: alice")), "alice");
  EXPECT_EQ(body_of(get(with_password)), "Basic bWU6c2VjcmV0");
  EXPECT_EQ(get(url).outcome, Outcome::hit);
}

TEST_F(Caching, WritesPassThroughAndInvalidate) {
  const std::string url = origin_.serve("/a", kCacheable, "hello");
  for (const std::string method : {"POST", "PUT", "DELETE", "PATCH", "MKCOL"}) {
    get(url);
    const Response response =
        client_.fetch({.url = url, .method = method, .body = http::Body("data")});
    EXPECT_EQ(response.outcome, Outcome::bypass);
    EXPECT_EQ(origin_.last_request().method, method);
    EXPECT_EQ(origin_.last_request().body.view(), "data");
    EXPECT_FALSE(origin_.last_request().headers.has("Content-Type"));
    EXPECT_EQ(get(url).outcome, Outcome::miss);
  }
  EXPECT_EQ(send("OPTIONS", url).outcome, Outcome::bypass);
  EXPECT_EQ(get(url).outcome, Outcome::hit);
}

TEST_F(Caching, TheAnswerToAPostIsStoredOnlyIfItSaysThatItIsTheNewContent) {
  const std::string url =
      origin_.serve("/a", concat({kCacheable, "\nContent-Location: /b"}), "receipt");
  send("POST", url);
  EXPECT_TRUE(client_.list().entries.empty());
  origin_.serve("/a", concat({kCacheable, "\nContent-Location: /a"}), "content");
  send("POST", url);
  EXPECT_EQ(get(url).outcome, Outcome::hit);
  EXPECT_EQ(send("POST", url).outcome, Outcome::bypass);
}

TEST_F(Caching, ConditionsHeadAndRangesAreAnsweredFromTheStoredBody) {
  const std::string url = origin_.serve("/a", kTagged, "0123456789");
  get(url);
  EXPECT_EQ(get(url, "If-None-Match: \"v1\"").status, 304);
  EXPECT_EQ(body_of(get(url, "Range: bytes=2-4")), "234");
  const Response head = send("HEAD", url);
  EXPECT_EQ(header_of(head, "Content-Length"), "10");
  EXPECT_TRUE(head.body.empty());
  EXPECT_EQ(origin_.request_count(), 1);
}

TEST_F(Caching, PartialAndHeadRepliesAreNeverTakenForWholeOnes) {
  const std::string url =
      origin_.serve("/a", concat({kTagged, "\nContent-Range: bytes 0-1/10"}), "01", 206);
  EXPECT_EQ(send("HEAD", origin_.serve("/b", kTagged, "hello")).not_stored_reason, "method");
  EXPECT_EQ(body_of(get(origin_.url("/b"))), "hello");
  EXPECT_EQ(body_of(get(url, "Range: bytes=0-1")), "01");
  origin_.serve("/a", kTagged, "0123456789");
  EXPECT_EQ(header_of(send("HEAD", url), "Content-Length"), "10");
  const Response whole = get(url);
  EXPECT_EQ(whole.outcome, Outcome::miss);
  EXPECT_EQ(body_of(whole), "0123456789");
}

TEST_F(Caching, AHeadFreshensOrDropsTheStoredResponse) {
  const std::string url = origin_.serve("/a", kTagged, "hello");
  get(url);
  clock_.advance(Seconds(100));
  EXPECT_EQ(send("HEAD", url).outcome, Outcome::revalidated);
  EXPECT_EQ(body_of(get(url, "Cache-Control: only-if-cached")), "hello");
  origin_.serve("/a", "ETag: \"v2\"", "other");
  send("HEAD", url, "Cache-Control: no-cache");
  EXPECT_EQ(get(url, "Cache-Control: only-if-cached").status, 504);
}

TEST_F(Caching, StaleWhileRevalidateAnswersAtOnceAndRefreshesOnce) {
  const std::string url =
      origin_.serve("/a", "Cache-Control: max-age=10, stale-while-revalidate=60", "old");
  get(url);
  clock_.advance(Seconds(20));
  origin_.serve("/a", kCacheable, "new");
  origin_.hold();
  for (int i = 0; i < 5; ++i) {
    EXPECT_EQ(get(url).outcome, Outcome::stale);
  }
  origin_.release();
  EXPECT_TRUE(eventually([&] { return body_of(get(url)) == "new"; }));
  EXPECT_EQ(origin_.request_count(), 2);
}

TEST_F(Caching, AStaleCopyStandsInForAFailedOriginUnlessForbidden) {
  const std::string plain = origin_.serve("/plain", kCacheable, "old");
  const std::string lenient =
      origin_.serve("/lenient", "Cache-Control: max-age=9, stale-if-error=500", "old");
  const std::string strict =
      origin_.serve("/strict", "Cache-Control: max-age=9, must-revalidate", "old");
  for (const std::string target : {"/plain", "/lenient", "/strict"}) {
    get(origin_.url(target));
    origin_.serve_and_close(target, "");
  }
  clock_.advance(Seconds(200));
  EXPECT_EQ(get(plain).outcome, Outcome::stale);
  EXPECT_ERROR(get(strict), origin_broken);
  origin_.serve("/plain", "", "down", 503);
  origin_.serve("/lenient", "Cache-Control: max-age=5", "down", 503);
  EXPECT_EQ(get(plain).status, 503);
  EXPECT_EQ(body_of(get(lenient)), "old");
  EXPECT_EQ(header_of(get(lenient), "Cache-Status"), "Larder; fwd=stale; fwd-status=503; ttl=-191");
}

TEST_F(Caching, APopularEntryIsRefreshedBeforeItExpiresAndAnUnpopularOneIsNot) {
  const std::string popular = origin_.serve("/popular", kCacheable, "old");
  const std::string rare = origin_.serve("/rare", kCacheable, "old");
  get(rare);
  for (int i = 0; i < 10; ++i) {
    get(popular);
  }
  origin_.serve("/popular", kCacheable, "new");
  clock_.advance(Seconds(95));
  EXPECT_EQ(get(rare).outcome, Outcome::hit);
  EXPECT_TRUE(eventually([&] { return body_of(get(popular)) == "new"; }));
  clock_.advance(Seconds(10));
  EXPECT_EQ(get(popular).outcome, Outcome::hit);
  EXPECT_EQ(origin_.request_count(), 3);
}

TEST_F(Caching, EachHopOfARedirectIsCachedOnItsOwn) {
  const std::string target = origin_.serve("/new", kCacheable, "hello");
  const std::string url = origin_.serve("/old", concat({kCacheable, "\nLocation: new"}), "", 301);
  EXPECT_EQ(get(url).final_url, target);
  EXPECT_EQ(get(url).outcome, Outcome::hit);
  EXPECT_EQ(get(target).outcome, Outcome::hit);
  EXPECT_EQ(client_.fetch({.url = url, .follow_redirects = false}).status, 301);
  client_.purge(target);
  EXPECT_EQ(get(url).outcome, Outcome::miss);
  EXPECT_EQ(origin_.request_count(), 3);
}

TEST_F(Caching, CredentialsFollowARedirectOnlyWithinTheOrigin) {
  ScriptedOrigin other;
  origin_.serve("/second", "Location: " + other.serve("/third", "", "hello"), "", 302);
  const std::string url = origin_.serve("/first", "Location: /second", "", 302);
  get(url, "Authorization: a\nCookie: b\nX-Api-Key: c\nAccept: d");
  EXPECT_EQ(header_of(origin_.last_request(), "Authorization"), "a");
  for (const char* name : {"Authorization", "Cookie", "X-Api-Key"}) {
    EXPECT_FALSE(other.last_request().headers.has(name)) << name;
  }
  EXPECT_EQ(header_of(other.last_request(), "Accept"), "d");
}

TEST_F(Caching, UrlsWorkAsPeoplePasteThem) {
  const std::string port = std::to_string(origin_.endpoint().port);
  origin_.serve("/caf%C3%A9%20menu", kCacheable, "hello");
  EXPECT_EQ(body_of(get("  HTTP://B\xc3\x9c"
                        "cher.Test:" +
                        port + "/caf\xc3\xa9 menu#top \n")),
            "hello");
  EXPECT_EQ(header_of(origin_.last_request(), "Host"), "xn--bcher-kva.test:" + port);
  EXPECT_EQ(get("http://xn--bcher-kva.test:" + port + "/x/../caf%c3%a9%20menu").outcome,
            Outcome::hit);
}

TEST_F(Caching, AnIpv6LiteralIsFetched) {
  std::optional<ScriptedOrigin> ipv6;
  if (const std::string error = message_of([&] { ipv6.emplace("::1"); }); !ipv6) {
    GTEST_SKIP() << "this machine has no IPv6 loopback: " << error;
  }
  EXPECT_EQ(body_of(get(ipv6->serve("/a", "", "hello"))), "hello");
}

}  // namespace
}  // namespace larder::test
