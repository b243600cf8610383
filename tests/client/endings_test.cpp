// What ends a copy on the device: a write, a refusal, a purge, and a redirect that leads nowhere.

#include "larder/tests/support/phone_fixture.h"

namespace larder::test {
namespace {

// The proxy keeps neither, so what a test sees is the device's doing.
constexpr std::string_view kStated = "Cache-Control: private, max-age=3600";
constexpr std::string_view kGuessed =
    "Cache-Control: private\nLast-Modified: Mon, 01 Jan 2024 00:00:00 GMT";

class Endings : public PhoneTest {
 protected:
  /// Its Last-Modified never changes, as if all happened within a second.
  std::string serve_cart(const std::string& content) {
    return origin_.on("/cart", [=](const http::Request& request, Socket& socket) {
      const bool is_unmodified = request.headers.has("If-Modified-Since");
      socket.send(raw_response(is_unmodified ? 304 : 200, kGuessed, is_unmodified ? "" : content));
    });
  }

  void write(const std::string& method, const std::string& target, std::string_view headers = "") {
    phone_.fetch({.url = origin_.serve(target, headers, ""), .method = method});
  }

  std::string link_to(const std::string& location) {
    return origin_.serve("/link", "Cache-Control: max-age=31536000\nLocation: " + location, "",
                         302);
  }
};

TEST_F(Endings, AWriteOutdatesItsPathsUnderAnyQueryAndNoOthers) {
  open({.watch = false});
  const std::vector<std::string> outdated = {"/items/1?fields=name", "/items/1?key=secret",
                                             "/list?page=2", "/view?a=b"};
  const std::vector<std::string> others = {"/items/10", "/items/1/parts?a=b", "/items"};
  origin_.serve("*", kStated, "old");
  for (const auto& targets : {outdated, others}) {
    for (const std::string& target : targets) {
      read(origin_.url(target));
    }
  }
  write("PUT", "/items/1", "Location: /list\nContent-Location: /view?c=d");
  phone_.notify(Event::offline);
  for (const std::string& target : outdated) {
    EXPECT_ERROR(read(origin_.url(target)), offline);
  }
  for (const std::string& target : others) {
    EXPECT_EQ(read(origin_.url(target)), "stale on device: old");
  }
}

TEST_F(Endings, APlainPostLeavesTheAnswersToPosts) {
  const Request prompt{.url = origin_.serve("/ask?v=1", "", "answer"),
                       .method = "POST",
                       .keep = Keep::lasting,
                       .cache_for = Seconds(100)};
  read(prompt);
  open({.watch = false});
  write("POST", "/ask");
  phone_.notify(Event::offline);
  EXPECT_EQ(read(prompt), "stale on device: answer");
  phone_.notify(Event::online);
  write("DELETE", "/ask");
  phone_.notify(Event::offline);
  EXPECT_ERROR(read(prompt), offline);
}

TEST_F(Endings, AfterAWriteGuessedLifetimesEndEvenAcrossRestarts) {
  const std::vector<std::function<void()>> writes = {
      [&] { write("POST", "/cart/add"); }, [&] { phone_.doubt(origin_.url("/cart/add")); },
      [&] {
        open();
        write("POST", "/cart/add");
        open();
      }};
  const std::string url = serve_cart("0");
  read(url, Keep::lasting);
  for (size_t i = 1; i <= writes.size(); ++i) {
    serve_cart(std::to_string(i));
    EXPECT_EQ(read(url), "hit on device: " + std::to_string(i - 1));
    writes[i - 1]();
    EXPECT_EQ(read(url), "miss: " + std::to_string(i));
  }
}

TEST_F(Endings, AWriteLeavesStatedLifetimesAndOtherOrigins) {
  ScriptedOrigin other;
  const std::vector<Request> requests = {
      {.url = origin_.serve("/stated", kStated, "old")},
      {.url = origin_.serve("/public",
                            "Cache-Control: public\nLast-Modified: Mon, 01 Jan 2024 00:00:00 GMT",
                            "old")},
      {.url = origin_.serve("/chosen", kGuessed, "old"), .cache_for = Seconds(100)},
      {.url = other.serve("/cart", kGuessed, "old")}};
  for (const Request& request : requests) {
    read(request);
  }
  write("POST", "/cart/add");
  for (const Request& request : requests) {
    EXPECT_EQ(read(request), "hit on device: old") << request.url;
  }
}

TEST_F(Endings, AWriteOutdatesWhatIsOnItsWay) {
  const std::string item = origin_.serve("/items/1?fields=name", kStated, "old");
  const std::string cart = serve_cart("old");
  origin_.hold();
  std::array reads = {read_later(item), read_later(cart)};
  ASSERT_TRUE(origin_.wait_for_requests(2));
  origin_.hold_no_more();
  write("PUT", "/items/1");
  origin_.release();
  for (const auto& each : reads) {
    each.wait();
  }
  EXPECT_EQ(read(origin_.serve("/items/1?fields=name", kStated, "new")), "miss: new");
  EXPECT_EQ(read(serve_cart("new")), "miss: new");
}

TEST_F(Endings, ARefusalEndsThatCallersCopyAndNoOthers) {
  for (const int status : {401, 403}) {
    for (const auto& [method, more] : {std::pair{"GET", ""},
                                       {"HEAD", ""},
                                       {"GET", "\nIf-None-Match: \"a\""},
                                       {"GET", "\nCache-Control: no-store"}}) {
      open();
      const std::string url = origin_.serve("/me", "Cache-Control: private, max-age=1", "data");
      read_with(url, "Authorization: revoked");
      read_with(url, "Authorization: good");
      clock_.advance(Seconds(2));
      origin_.serve("/me", "", "", status);
      read({.url = url,
            .method = method,
            .headers = headers_from(concat({"Authorization: revoked", more}))});
      phone_.notify(Event::offline);
      SCOPED_TRACE(concat({method, more}));
      EXPECT_ERROR(read_with(url, "Authorization: revoked"), offline);
      EXPECT_EQ(read_with(url, "Authorization: good"), "stale on device: data");
    }
  }
}

TEST_F(Endings, ARefusalEndsThatCallersOtherVariantsToo) {
  const std::string url =
      origin_.serve("/me", concat({kStated, "\nVary: Accept-Encoding"}), "data");
  for (const char* headers : {"X-User: a\nAccept-Encoding: gzip", "X-User: b"}) {
    read_with(url, headers);
  }
  read_with(origin_.serve("/me", "", "", 401), "X-User: a\nAccept-Encoding: br, identity;q=0");
  phone_.notify(Event::offline);
  EXPECT_ERROR(read_with(url, "X-User: a\nAccept-Encoding: gzip"), offline);
  EXPECT_EQ(read_with(url, "X-User: b"), "stale on device: data");
}

TEST_F(Endings, AndItsCopiesUnderCacheFor) {
  for (const int seconds : {0, 60}) {
    Request request{.url = origin_.serve("/me", kStated, "data"),
                    .headers = {{"Authorization", "a"}},
                    .cache_for = Seconds(seconds)};
    open();
    read(request);
    origin_.serve("/me", "", "", 401);
    read({.url = request.url, .headers = request.headers, .cache_for = Seconds(60 - seconds)});
    phone_.notify(Event::offline);
    EXPECT_ERROR(read(request), offline);
  }
}

// An origin that sends every question to one URL for its answer.
class Questions : public PhoneTest {
 protected:
  Questions() {
    origin_.on("*", [this](const http::Request& request, Socket& socket) {
      origin_.serve("/results", "Cache-Control: no-store",
                    concat({request.url, request.body.view()}));
      socket.send(raw_response(request.method == "GET" ? 302 : 303,
                               "Location: /results\nCache-Control: max-age=600", ""));
    });
  }

  Request question(const std::string& word, bool is_post, Keep keep = Keep::automatic) {
    return {.url = origin_.url(is_post ? "/" : "/" + word),
            .method = is_post ? "POST" : "GET",
            .body = http::Body(is_post ? word : ""),
            .keep = keep,
            .cache_for = Seconds(60)};
  }
};

TEST_F(Questions, UnderCacheForEachGetsItsOwnAnswerAndIsBoughtOnce) {
  for (const std::string word : {"cats", "dogs", "cats", "dogs"}) {
    for (const bool is_post : {false, true}) {
      const Response response = phone_.fetch(question(word, is_post));
      EXPECT_EQ(body_of(response), "/" + word);
      EXPECT_EQ(response.final_url, origin_.url("/results"));
    }
  }
  EXPECT_EQ(origin_.request_count(), 2 * 2 * 2);
  EXPECT_EQ(read(question("cats", true)), "revalidated on device: /cats");
  phone_.notify(Event::offline);
  EXPECT_EQ(read(question("dogs", true)), "stale on device: /dogs");
}

TEST_F(Questions, EachPinHasItsOwnAnswer) {
  for (const std::string word : {"cats", "dogs"}) {
    EXPECT_EQ(phone_.fetch(question(word, true, Keep::pinned)).pin_failure, "");
  }
  restart_offline();
  for (const std::string word : {"cats", "dogs"}) {
    EXPECT_EQ(body_of(phone_.fetch(question(word, true))), "/" + word);
  }
}

TEST_F(Questions, SoDoesAnAppThatFollowsRedirectsItself) {
  for (const std::string word : {"cats", "dogs", "cats"}) {
    Request request = question(word, false);
    request.follow_redirects = false;
    EXPECT_EQ(phone_.fetch(request).status, 302);
    EXPECT_EQ(body_of(phone_.fetch(question("results", false))), "/" + word);
  }
}

TEST_F(Endings, AWriteDoesNotBuyAgainWhatARuleKeeps) {
  const ScratchFolder folder;
  restart_proxy(
      {"--config", folder.write("rule.toml", "[rule.a]\nmatch = 'http://*'\nttl = '1h'")});
  const std::string paid =
      origin_.serve("/paid", "Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT", "paid");
  const std::string feedback = origin_.serve("/feedback", "", "thanks");
  for (int round = 0; round < 3; ++round) {
    read(paid);
    read({.url = feedback, .method = "POST"});
  }
  EXPECT_EQ(origin_.request_count(), 1 + 3);
}

TEST_F(Endings, ARefusalEndsRangesToo) {
  const std::string url = origin_.serve(
      "/a", concat({kStated, "\nETag: \"a\"\nContent-Range: bytes 0-1/9"}), "ab", 206);
  read_with(url, "Range: bytes=0-1");
  read(origin_.serve("/a", "", "", 403));
  phone_.notify(Event::offline);
  EXPECT_ERROR(read_with(url, "Range: bytes=0-1"), offline);
}

TEST_F(Endings, AStoredRedirectThatLeadsToAFailureIsAskedForAgain) {
  origin_.serve("/expired", "", "", 403);
  origin_.serve("/valid", "", "file");
  const std::string gone = ScriptedOrigin().url("/");
  for (const std::string& location : {std::string("/expired"), gone}) {
    for (Client* holder : {&phone_, &client_}) {
      phone_.purge_everything();
      holder->fetch({.url = link_to(location), .follow_redirects = false});
      EXPECT_EQ(body_of(phone_.get(link_to("/valid"))), "file") << location;
    }
  }
}

TEST_F(Endings, ButOnlyOnceAndNotAfterAWriteOrAFailedCondition) {
  const auto requests_for = [&](const Request& request, int status) {
    origin_.serve("/target", "", "", status);
    const size_t before = origin_.request_count();
    EXPECT_EQ(phone_.fetch(request).status, status);
    return origin_.request_count() - before;
  };
  const std::string url = link_to("/target");
  EXPECT_EQ(requests_for({.url = url}, 403), 2);
  EXPECT_EQ(requests_for({.url = url}, 403), 3);
  EXPECT_EQ(requests_for({.url = url}, 412), 1);
  EXPECT_EQ(requests_for({.url = url, .headers = {{"Cache-Control", "only-if-cached"}}}, 504), 0);
  ScriptedOrigin other;
  EXPECT_EQ(requests_for(
                {.url = other.serve("/form", "Location: " + url, "", 303), .method = "POST"}, 403),
            1);
  EXPECT_EQ(other.request_count(), 1);
}

TEST_F(Endings, APurgeOfARedirectReachesItsTarget) {
  origin_.serve("/file", kStated, "old");
  origin_.serve("/mirror", "Location: /file", "", 301);
  const std::string url = link_to("/mirror");
  read(url);
  origin_.serve("/file", kStated, "new");
  phone_.purge(url);
  EXPECT_EQ(read(url), "miss: new");
}

TEST_F(Endings, TheReadAfterAPurgeDoesNotOutrunItsNotices) {
  const std::string url = origin_.url("/a");
  for (int version = 0; version < 20; ++version) {
    origin_.serve("/a", concat({kForAnHour, "\nSurrogate-Key: news"}), std::to_string(version));
    phone_.purge_tag("news");
    EXPECT_EQ(body_of(phone_.get(url)), std::to_string(version));
  }
}

}  // namespace
}  // namespace larder::test
