// Redirects, as the proxy follows them and as a client with a cache of its own does.

#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {
namespace {

class Redirects : public ProxyFixture, public ::testing::WithParamInterface<bool> {
 protected:
  Redirects() { client_ = new_client(); }

  Client new_client() {
    return GetParam() ? Client(proxy_->client_options(), {.watch = false, .clock = &clock_})
                      : Client(proxy_->client_options());
  }

  std::string redirect(const std::string& target, const std::string& headers) {
    return origin_.serve(target, headers, "", 302);
  }
};

TEST_P(Redirects, EscapesReachTheOriginAsTheyWereWritten) {
  for (const std::string target : {"/f/a%7Eb%2Ec?sig=x%2fy%3d", "/b/dir/%2E%2e/key", "/empty?"}) {
    const std::string url = origin_.serve(target, "", "signed");
    EXPECT_EQ(body_of(get(url)), "signed") << target;
    const Response followed = get(redirect("/a", "Location: " + target));
    EXPECT_EQ(body_of(followed), "signed") << target;
    EXPECT_EQ(followed.final_url, url);
  }
}

TEST_P(Redirects, EscapedDotsNameAnotherObject) {
  get(origin_.serve("/b/key", kCacheable, "outer"));
  EXPECT_EQ(body_of(get(origin_.serve("/b/dir/%2E%2E/key", kCacheable, "inner"))), "inner");
}

TEST_P(Redirects, ARedirectToAnotherSpellingDoesNotAnswerThatSpelling) {
  const std::string url = origin_.serve("/~a", "", "hello");
  const std::string other =
      origin_.serve("/%7Ea", concat({kCacheable, "\nLocation: /~a"}), "", 301);
  EXPECT_EQ(client_.fetch({.url = other, .follow_redirects = false}).status, 301);
  EXPECT_EQ(client_.fetch({.url = url, .follow_redirects = false}).status, 200);
}

TEST_P(Redirects, StoredHopsAreCheckedAgainBeforeALoopIsReported) {
  const std::string a = origin_.serve("/a", concat({kCacheable, "\nLocation: /b"}), "", 301);
  origin_.serve("/b", "", "at b");
  EXPECT_EQ(body_of(get(a)), "at b");
  origin_.serve("/a", kCacheable, "at a");
  const std::string b = origin_.serve("/b", concat({kCacheable, "\nLocation: /a"}), "", 301);
  EXPECT_EQ(body_of(get(a)), "at a");
  EXPECT_EQ(body_of(get(b)), "at a");
}

TEST_P(Redirects, ACookieGateOpensAndTheCallerGetsTheCookie) {
  const std::string url = origin_.on("/", [](const http::Request& request, Socket& socket) {
    socket.send(contains(header_of(request, "Cookie"), "seen=1")
                    ? raw_response(200, "Set-Cookie: last=1", "inside")
                    : raw_response(302, "Location: /\nSet-Cookie: seen=1; HttpOnly", ""));
  });
  const Response response = get(url, "Cookie: own=1; seen=0");
  EXPECT_EQ(body_of(response), "inside");
  EXPECT_EQ(header_of(origin_.last_request(), "Cookie"), "own=1; seen=1");
  EXPECT_EQ(join(response.headers.list("Set-Cookie"), "|"), "seen=1; HttpOnly|last=1");
}

TEST_P(Redirects, AHopsCookiesKeepToTheirOriginPathAndLifetime) {
  ScriptedOrigin other;
  const std::string back = origin_.serve("/app/end", "", "hello");
  const std::string away =
      other.serve("/away", "Set-Cookie: foreign=1\nLocation: " + back, "", 302);
  redirect("/second",
           "Set-Cookie: gone=; Max-Age=0\nSet-Cookie: old=; expires=Thu, 01 Jan 1970 00:00:00 GMT\n"
           "Location: " +
               away);
  get(redirect("/first",
               "Set-Cookie: gone=1\nSet-Cookie: old=1\nSet-Cookie: app=1; Path=/app\n"
               "Set-Cookie: ap=1; path=/ap\nSet-Cookie: all=1\nLocation: /second"),
      "Cookie: own=1");
  EXPECT_EQ(header_of(origin_.requests().at(1), "Cookie"), "own=1; gone=1; old=1; all=1");
  EXPECT_FALSE(other.last_request().headers.has("Cookie"));
  EXPECT_EQ(header_of(origin_.last_request(), "Cookie"), "app=1; all=1");
}

TEST_P(Redirects, AHopsCookieIsNotGivenToTheNextCaller) {
  origin_.serve("/b", concat({kCacheable, ", public"}), "hello");
  const std::string url =
      redirect("/a", concat({kCacheable, ", public\nSet-Cookie: id=1\nLocation: /b"}));
  EXPECT_EQ(header_of(get(url), "Set-Cookie"), "id=1");
  client_ = new_client();
  EXPECT_FALSE(get(url).headers.has("Set-Cookie"));
}

TEST_P(Redirects, WhatAHopsCookieFetchedIsNotGivenToOthers) {
  const std::string me = origin_.on("/me", [](const http::Request& request, Socket& socket) {
    socket.send(raw_response(200, kCacheable, header_of(request, "Cookie")));
  });
  for (const std::string cookie : {"user=alice", "user=bob"}) {
    client_ = new_client();
    EXPECT_EQ(body_of(get(redirect("/login", "Location: /me\nSet-Cookie: " + cookie))), cookie);
    const size_t with_cookie = origin_.last_request().headers.count();
    EXPECT_EQ(body_of(Client(proxy_->client_options()).get(me)), "(none)");
    EXPECT_EQ(with_cookie, origin_.requests().front().headers.count() + 1);
  }
}

TEST_P(Redirects, ACookieForOnePathLeavesTheCallersOwnToTheOthers) {
  origin_.serve("/end", "", "hello");
  redirect("/x", "Location: /end");
  get(redirect("/start", "Set-Cookie: a=new; Path=/x\nLocation: /x"), "Cookie: a=old");
  EXPECT_EQ(header_of(origin_.requests().at(1), "Cookie"), "a=new");
  EXPECT_EQ(header_of(origin_.last_request(), "Cookie"), "a=old");
}

INSTANTIATE_TEST_SUITE_P(WithoutAndWithALocalCache, Redirects, ::testing::Bool());

}  // namespace
}  // namespace larder::test
