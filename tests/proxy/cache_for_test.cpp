// The caller says how long.

#include "larder/client/larder.h"
#include "larder/tests/support/rules_fixture.h"

namespace larder::test {
namespace {

class CacheFor : public RulesFixture {};

TEST_F(CacheFor, KeepsASuccessWhateverItsHeadersSayAndCountsFromReceipt) {
  for (const char* headers :
       {"", "Cache-Control: no-store", "Cache-Control: private, no-cache", "Vary: *",
        "Cache-Control: max-age=300\nAge: 1644", "Cache-Control: max-age=9999, immutable",
        "Cache-Control: max-age=1, stale-while-revalidate=9999", "Set-Cookie: a=1"}) {
    SCOPED_TRACE(headers);
    const std::string url = serve_api(headers);
    client_.purge(url);
    const std::string first = body_of(get_for(60, url, "Authorization: a"));
    clock_.advance(Seconds(59));
    const Response hit = get_for(60, url, "Authorization: a");
    EXPECT_EQ(hit.outcome, Outcome::hit);
    EXPECT_EQ(body_of(hit), first);
    EXPECT_FALSE(hit.headers.has("Set-Cookie"));
    clock_.advance(Seconds(1));
    EXPECT_EQ(get_for(60, url, "Authorization: a").outcome, Outcome::miss);
  }
}

TEST_F(CacheFor, EachCallNamesItsOwnAgeAndOthersGetNoSuchCopy) {
  const std::string url = serve_api();
  get_for(10, url);
  clock_.advance(Seconds(30));
  EXPECT_EQ(get_for(3600, url).outcome, Outcome::hit);
  EXPECT_EQ(get(url).outcome, Outcome::miss);
  EXPECT_EQ(get_for(3600, url).outcome, Outcome::hit);
  EXPECT_EQ(get_for(20, url).outcome, Outcome::miss);
  EXPECT_EQ(get_for(3600, url, "Cache-Control: no-cache").outcome, Outcome::miss);
  EXPECT_EQ(body_of(get_for(3600, url)), "4 GET (none) ");
}

TEST_F(CacheFor, EveryHeaderButTheHarmlessOnesSetsCallersApart) {
  const std::string url = serve_api();
  for (const Outcome outcome : {Outcome::miss, Outcome::hit}) {
    for (const char* headers : {"", "A: 1", "A: 2", "B: 1", "A: 1\nB: 1", "A: 1\nA: 2",
                                "A: 2\nA: 1", "A: 12", "A1: 2", "A:", "Cookie: a", "Accept: a"}) {
      EXPECT_EQ(get_for(60, url, headers).outcome, outcome) << headers;
    }
  }
  EXPECT_EQ(get_for(60, url, "b: 1\ntraceparent: 7\nUser-Agent: x\na: 1").outcome, Outcome::hit);
  EXPECT_EQ(get_for(60, "http://a:b@" + url.substr(7)).outcome, Outcome::miss);
}

TEST_F(CacheFor, APostOrQueryHasItsBodyInTheKeyAndInvalidatesNothing) {
  const std::string url = serve_api();
  get_for(60, url);
  for (const Outcome outcome : {Outcome::miss, Outcome::hit}) {
    for (const std::string method : {"POST", "QUERY"}) {
      for (const std::string body : {"", "a", "b"}) {
        const Response response = send_for(60, method, url, body);
        EXPECT_EQ(response.outcome, outcome);
        EXPECT_TRUE(body_of(response).ends_with(concat({method, " (none) ", body})));
      }
    }
  }
  EXPECT_EQ(send_for(60, "POST", url, "a", "Cache-Control: no-store").outcome, Outcome::bypass);
  EXPECT_EQ(get_for(60, url).outcome, Outcome::hit);
}

TEST_F(CacheFor, OtherMethodsAreStillWrites) {
  const std::string url = serve_api();
  get_for(60, url);
  EXPECT_EQ(send_for(60, "PUT", url, "a").outcome, Outcome::bypass);
  EXPECT_EQ(get_for(60, url).outcome, Outcome::miss);
  EXPECT_EQ(send_for(60, "POST", url, "a", "X-HTTP-Method-Override: PUT").outcome, Outcome::bypass);
  EXPECT_EQ(get_for(60, url).outcome, Outcome::miss);
}

TEST_F(CacheFor, IdenticalCallsCoalesceAndOthersDoNot) {
  const std::string url = serve_api();
  origin_.hold();
  std::vector<std::future<Response>> calls;
  for (const std::string token : {"a", "b", "a", "b", "a"}) {
    Request request = request_for(url, "Authorization: " + token, 60);
    request.method = "POST";
    calls.push_back(fetch_later(request));
  }
  ASSERT_TRUE(proxy_->wait_for_metric("larder_waiting_calls", 5));
  client_.list();
  origin_.release();
  for (size_t i = 0; i < calls.size(); ++i) {
    EXPECT_TRUE(body_of(calls[i].get()).ends_with(i % 2 == 0 ? " a " : " b "));
  }
  EXPECT_EQ(origin_.request_count(), 2);
  EXPECT_EQ(client_.stats().origin_requests_avoided, 3);
}

TEST_F(CacheFor, ACopyWithAValidatorIsRevalidatedWithTheCallersHeaders) {
  for (const std::string method : {"GET", "POST", "QUERY"}) {
    const std::string url = origin_.serve("/a", "ETag: \"1\"\nCache-Control: no-cache", "hello");
    const std::string body = method == "GET" ? "" : "question";
    send_for(60, method, url, body, "Authorization: a");
    clock_.advance(Seconds(60));
    origin_.serve("/a", "ETag: \"1\"", "", 304);
    const Response response = send_for(60, method, url, body, "Authorization: a");
    EXPECT_EQ(response.outcome, Outcome::revalidated);
    EXPECT_EQ(body_of(response), "hello");
    const http::Request sent = origin_.last_request();
    EXPECT_EQ(concat({sent.method, header_of(sent, "Authorization"),
                      header_of(sent, "If-None-Match"), sent.body.view()}),
              concat({method, "a\"1\"", body}));
    EXPECT_EQ(send_for(60, method, url, body, "Authorization: a").outcome, Outcome::hit);
  }
}

TEST_F(CacheFor, APostWhoseValidatorGetsA412IsSentAgainWithout) {
  const std::string url = origin_.on("/a", [](const http::Request& request, Socket& socket) {
    socket.send(raw_response(request.headers.has("If-None-Match") ? 412 : 200, "ETag: \"1\"", "a"));
  });
  send_for(60, "POST", url, "question");
  clock_.advance(Seconds(60));
  EXPECT_EQ(send_for(60, "POST", url, "question").status, 200);
}

TEST_F(CacheFor, NoOverrideKeepsARefusalOrFailure) {
  const std::string ttl =
      concat({"[partition.a]\nsize = '1M'\nttl = '1h'\nprefix = '", origin_.url("/"), "'"});
  const auto expect_none_kept = [&](int seconds, const std::string& headers) {
    for (const int status : {401, 403, 429, 500, 501, 503}) {
      const std::string url = serve_api(headers, status);
      get_for(seconds, url);
      EXPECT_EQ(get_for(seconds, url).outcome, Outcome::miss) << status;
    }
  };
  expect_none_kept(60, "Cache-Control: max-age=60");
  for (const char* keys : {"ttl = '1h'", "private = true"}) {
    restart(rule_flags(keys));
    expect_none_kept(0, "Cache-Control: private, max-age=60");
  }
  restart({"--config", folder_.write("partition.toml", ttl)});
  expect_none_kept(0, "Cache-Control: public");
}

TEST_F(CacheFor, ARevokedTokenLosesItsCopy) {
  const std::string url = serve_api();
  get_for(60, url, "Authorization: a");
  serve_api("", 401);
  EXPECT_EQ(get_for(60, url, "Authorization: a\nCache-Control: no-cache").status, 401);
  EXPECT_EQ(get_for(60, url, "Authorization: a").status, 401);
}

TEST_F(CacheFor, NothingOlderIsServedForAFailedOriginUnlessTheCallerAllowsIt) {
  const std::string url = serve_api();
  get_for(60, url);
  clock_.advance(Seconds(61));
  origin_.serve_and_close("/api", "");
  EXPECT_ERROR(get_for(60, url), origin_broken);
  EXPECT_EQ(get_for(60, url, "Cache-Control: stale-if-error=60").outcome, Outcome::stale);
}

TEST_F(CacheFor, ARedirectIsKeptOnlyWhileItLeadsToASuccess) {
  const std::string url = origin_.serve("/a", "Location: /old", "", 302);
  origin_.serve("/old", "", "old");
  get_for(60, url);
  EXPECT_EQ(get_for(60, url).outcome, Outcome::hit);
  Request unfollowed = request_for(url, "", 60);
  unfollowed.follow_redirects = false;
  EXPECT_EQ(client_.fetch(unfollowed).outcome, Outcome::miss);

  get_for(60, url);
  client_.purge(origin_.serve("/old", "", "expired", 403));
  origin_.serve("/a", "Location: /new", "", 302);
  origin_.serve("/new", "", "new");
  EXPECT_EQ(body_of(get_for(60, url)), "new");
}

TEST_F(CacheFor, WhatARedirectLeadsToAnswersOnlyTheRequestThatLedThere) {
  const std::string results = origin_.url("/results");
  origin_.on("*", [this](const http::Request& request, Socket& socket) {
    origin_.serve("/results", "Cache-Control: no-store",
                  concat({request.url, request.body.view()}));
    socket.send(raw_response(303, "Location: /results", ""));
  });
  const auto expect_own_results = [&](Outcome outcome) {
    for (const std::string word : {"cats", "dogs"}) {
      for (const Response& response : {get_for(60, origin_.url("/search" + word)),
                                       send_for(60, "POST", origin_.url("/search"), word)}) {
        EXPECT_EQ(body_of(response), "/search" + word);
        EXPECT_EQ(response.outcome, outcome);
      }
    }
  };
  expect_own_results(Outcome::miss);
  expect_own_results(Outcome::hit);
  client_.purge(results);
  expect_own_results(Outcome::miss);
  EXPECT_EQ(client_.stats().origin_requests_avoided, 8);
}

TEST_F(CacheFor, TheOperatorMayCapOrForbidIt) {
  const std::string url = serve_api();
  restart({"--max-cache-for=10s"});
  get_for(60, url);
  EXPECT_EQ(get_for(60, url).outcome, Outcome::hit);
  clock_.advance(Seconds(10));
  EXPECT_EQ(get_for(60, url).outcome, Outcome::miss);
  restart({"--max-cache-for=0"});
  get_for(60, url);
  EXPECT_EQ(get_for(60, url).outcome, Outcome::miss);
  EXPECT_ERROR(get_for(-1, url), invalid_request);
}

TEST_F(CacheFor, TheCClientPassesItThroughItsLocalCache) {
  const std::string url = serve_api();
  larder_client* client = nullptr;
  ASSERT_EQ(
      larder_open(proxy_->endpoint().to_string().c_str(), nullptr, 1 << 20, 0, nullptr, &client),
      LARDER_OK);
  for (const char* method : {"GET", "GET", "POST", "POST"}) {
    larder_response* response = nullptr;
    EXPECT_EQ(larder_fetch_cached(client, method, url.c_str(), nullptr, nullptr, 0,
                                  LARDER_KEEP_AUTOMATIC, 60, &response),
              LARDER_OK);
    larder_response_free(response);
  }
  larder_close(client);
  EXPECT_EQ(origin_.request_count(), 2);
}

}  // namespace
}  // namespace larder::test
