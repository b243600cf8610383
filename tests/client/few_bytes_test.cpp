// What has crossed the air once does not cross it again.

#include "larder/cache/random.h"
#include "larder/client/remote.h"
#include "larder/client/remote_upstream.h"
#include "larder/tests/support/phone_fixture.h"
#include "larder/tests/support/relay.h"

namespace larder::test {
namespace {

class FewBytes : public PhoneTest {
 protected:
  FewBytes() { open_behind_relay(); }
  ~FewBytes() override { phone_ = Client(); }

  void open_behind_relay(LocalCacheOptions options = {}) {
    open({.proxies = {relay_.endpoint().to_string()}}, std::move(options));
  }

  std::string letters(size_t size) {
    std::string text(size, ' ');
    for (char& letter : text) {
      letter = static_cast<char>('a' + random_.below(26));
    }
    return text;
  }

  /// The bytes that came down for it.
  uint64_t cost_of(const Request& request, const std::string& expected) {
    const uint64_t before = relay_.bytes_down();
    const Response response = phone_.fetch(request);
    EXPECT_TRUE(response.body.view() == expected);
    EXPECT_FALSE(response.headers.has("Larder-Resumed"));
    return relay_.bytes_down() - before;
  }

  Relay relay_{proxy_->endpoint()};
  Random random_{1};
};

TEST_F(FewBytes, ABrokenReplyGoesOnHoweverOftenItBreaks) {
  relay_.break_after(20'000);
  for (const std::string type : {"image/png", "text/plain"}) {
    for (const std::string lifetime : {"max-age=60", "no-store"}) {
      const std::string body = letters(300'000);
      const std::string url = origin_.serve(
          "/" + letters(5), concat({"Content-Type: ", type, "\nCache-Control: ", lifetime}), body);
      EXPECT_LT(cost_of({url}, body), type == "image/png" ? 320'000 : 200'000);
    }
  }
}

TEST_F(FewBytes, ABodyThatHasChangedMeanwhileComesWhole) {
  const std::string first = letters(60'000);
  const std::string second = letters(100) + first.substr(100, 20'000);
  const std::string head = "Content-Type: image/png\nCache-Control: no-store\nLarder-Resumed: 1";
  const std::string url = origin_.on("/a", [&](const http::Request& /*request*/, Socket& socket) {
    socket.send(raw_response(200, head, origin_.request_count() == 1 ? first : second));
  });
  relay_.break_after(30'000);
  EXPECT_GT(cost_of({url}, second), 50'000);
}

TEST_F(FewBytes, ABodyThatNeverStaysTheSameFailsInTheEnd) {
  const std::string url = origin_.on("/a", [&](const http::Request& /*request*/, Socket& socket) {
    socket.send(raw_response(200, "Content-Type: image/png", letters(60'000)));
  });
  relay_.break_after(30'000);
  EXPECT_ERROR(phone_.get(url), proxy_unreachable);
  EXPECT_LT(origin_.request_count(), 10);
}

TEST_F(FewBytes, AWriteByGetIsNotSentAgainWhenItsReplyBreaks) {
  origin_.serve("*", "Content-Type: image/png", letters(10'000));
  for (const uint64_t bytes : {200, 5000}) {
    phone_.notify(Event::online);
    relay_.break_after(bytes);
    const size_t before = origin_.request_count();
    EXPECT_THROW(phone_.get(origin_.url("/graphql?query=mutation%7Bpay%7D")), Error);
    EXPECT_EQ(origin_.request_count(), before + 1);
  }
}

class Repeats : public FewBytes {
 protected:
  /// The bytes that went up for it. The origin must have got these headers, and no earlier ones.
  uint64_t send_with(const http::Headers& headers, const std::string& method = "GET") {
    const uint64_t before = relay_.bytes_up();
    const size_t requests = origin_.request_count();
    phone_.fetch({.url = url_, .method = method, .headers = headers});
    EXPECT_EQ(origin_.request_count(), requests + 1);
    const http::Request got = origin_.last_request();
    EXPECT_EQ(got.url, "/a?b=c");
    for (const char* name : {"Authorization", "X-A", "X-B", "X-Trace"}) {
      EXPECT_EQ(got.headers.list(name), headers.list(name)) << name;
    }
    return relay_.bytes_up() - before;
  }

  const std::string url_ = origin_.serve("/a?b=c", "Cache-Control: no-store", "");
};

TEST_F(Repeats, ATokenGoesUpOnce) {
  for (int refresh = 0; refresh < 2; ++refresh) {
    const std::string token = letters(600);
    EXPECT_GT(send_with({{"Authorization", token}}), 600);
    for (const std::string method : {"GET", "GET", "POST"}) {
      EXPECT_LT(send_with({{"X-Trace", letters(50)}, {"Authorization", token}}, method), 250);
    }
  }
}

TEST_F(Repeats, EachCallHasItsOwnHeadersWhateverTheProxyRemembers) {
  const std::vector<std::string> values = {letters(60), letters(60), letters(60)};
  for (int call = 0; call < 150; ++call) {
    http::Headers headers;
    for (const char* name : {"X-A", "Authorization", "X-B", "x-a"}) {
      if (const uint32_t choice = random_.below(4); choice < values.size()) {
        headers.add(name, values[choice]);
      }
    }
    if (call % 50 == 49) {
      restart_proxy();
      phone_.notify(Event::online);
    }
    send_with(headers, call % 2 == 0 ? "GET" : "POST");
  }
  EXPECT_EQ(client_.stats().errors, 0);
}

TEST_F(Repeats, RememberedHeadersGoToNoOtherOrigin) {
  Remote remote(proxy_->client_options());
  const auto call = [&](const Abridged& abridged) {
    const compact::Fields request = to_fields({}, abridged, Seconds(60), {.accepts_deflate = true});
    return remote.call({"fetch", compact::Fields().part(1, request)},
                       {SteadyClock::now() + Seconds(60)});
  };
  const std::string name =
      call({.url = url_, .headers = {{"Authorization", "mine"}}, .is_to_remember = true})
          .success(compact::Type::structure)[13]
          .text();
  const ScriptedOrigin other;
  for (const std::string& url : {other.url("/"), "@" + other.endpoint().to_string() + "/"}) {
    EXPECT_ERROR(call({.url = url, .set = name, .choice = 1}), invalid_request);
  }
  EXPECT_ERROR(call({.url = "/a?b=c", .set = letters(16), .choice = 1}), invalid_request);
  call({.url = "/a?b=c", .set = name, .choice = 1});
  EXPECT_EQ(header_of(origin_.last_request(), "Authorization"), "mine");
  EXPECT_EQ(origin_.request_count(), 2);
}

class Deltas : public FewBytes {
 protected:
  /// Puts a post in front, and has the copies of the feed expire.
  std::string publish(const std::string& audience) {
    feed_ = concat({R"({"text":")", letters(200), R"("},)", feed_});
    clock_.advance(Seconds(61));
    return origin_.serve("/feed", concat({"Cache-Control: max-age=60, ", audience}), feed_);
  }

  static constexpr uint64_t kOnePost = 800;
  std::string feed_ = letters(200'000);
};

TEST_F(Deltas, AFeedThatGainsAPostCostsThePost) {
  for (const LocalCacheOptions& options :
       {LocalCacheOptions(), {.memory_bytes = 0, .watch = false, .confirm_batch = 1}}) {
    for (const std::string audience : {"public", "private"}) {
      open_behind_relay(options);
      phone_.forget_everything();
      const Request request{.url = publish(audience), .headers = {{"Authorization", "mine"}}};
      EXPECT_GT(cost_of(request, feed_), 100'000);
      publish(audience);
      EXPECT_LT(cost_of(request, feed_), kOnePost) << audience;

      // Its copy is gone by the time that it asks.
      feed_.replace(100'000, 3, "new");
      origin_.serve("/feed", concat({"Cache-Control: max-age=60, ", audience}), feed_);
      client_.purge(request.url);
      phone_.notify(Event::resume);
      EXPECT_LT(cost_of(request, feed_), kOnePost) << audience;
    }
  }
}

TEST_F(Deltas, AnAccountsBaseOutlastsItsToken) {
  Request request{.url = publish("private"), .headers = {{"Authorization", "1"}}, .account = "al"};
  cost_of(request, feed_);
  publish("private");
  request.headers.set("Authorization", "2");
  EXPECT_LT(cost_of(request, feed_), kOnePost);
}

TEST_F(Deltas, WithoutItsBaseTheProxySendsTheWhole) {
  const Request request{.url = publish("public")};
  cost_of(request, feed_);
  restart_proxy();
  publish("public");
  EXPECT_GT(cost_of(request, feed_), 100'000);
}

TEST_F(Deltas, NoCallerDrawsOnAnothersCopy) {
  const auto is_delta = [&](const std::string& token, uint64_t listener, const std::string& base) {
    const http::Response old{200, {}, http::Body(base)};
    Remote remote({.proxies = {relay_.endpoint().to_string()}});
    RemoteUpstream upstream(remote, {.accepts_deflate = true, .listener = listener});
    const uint64_t before = relay_.bytes_down();
    upstream.fetch_tracked({.url = origin_.url("/feed"), .headers = {{"Authorization", token}}},
                           {.base = &old}, {SteadyClock::now() + Seconds(60)});
    return relay_.bytes_down() - before < kOnePost;
  };
  for (const uint64_t listener : {0, 7}) {
    publish("private");
    const std::string base = feed_;
    is_delta("alice", listener, "");
    publish("private");
    EXPECT_FALSE(is_delta("bob", 0, base));
    EXPECT_FALSE(is_delta("bob", 8, base));
    EXPECT_TRUE(is_delta("alice", listener, base));
  }
}

// It stands for two bodies with one digest.
TEST_F(Deltas, OneThatDoesNotFitIsFollowedByTheWhole) {
  Remote remote(proxy_->client_options());
  RemoteUpstream upstream(remote, {.accepts_deflate = true});
  const Deadline deadline{SteadyClock::now() + Seconds(60)};
  const Request request{.url = publish("public")};
  const Response first = upstream.fetch_tracked(request, {}, deadline).response;
  http::Response old{200, {}, first.body};
  const uint64_t digest = consistency::digest_of(old);
  old.body = http::Body("x" + feed_.substr(1));
  publish("public");
  EXPECT_TRUE(upstream.fetch_tracked(request, {digest, &old}, deadline).response.body.view() ==
              feed_);
}

}  // namespace
}  // namespace larder::test
