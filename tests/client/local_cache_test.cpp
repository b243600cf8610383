// The cache on the device, over the real wire.

#include <filesystem>

#include "larder/base/units.h"
#include "larder/client/larder.h"
#include "larder/tests/support/phone_fixture.h"
#include "larder/tests/support/raw_caller.h"

namespace larder::test {
namespace {

TEST_F(PhoneTest, AValidCopyNeedsNoNetworkAndAnExpiredOneNoBody) {
  for (const std::string headers :
       {"Cache-Control: max-age=10", "Cache-Control: max-age=10\nETag: \"a\"",
        "Last-Modified: Fri, 15 Jan 2027 07:58:20 GMT"}) {
    phone_.purge_everything();
    const std::string url = origin_.serve("/a", headers, "hello");
    EXPECT_EQ(read(url), "miss: hello");
    EXPECT_EQ(read(url), "hit on device: hello");
    const double bytes = proxy_->metric("larder_response_bytes_total{outcome=\"miss\"}");
    clock_.advance(Seconds(20));
    EXPECT_EQ(read(url), "revalidated on device: hello");
    EXPECT_EQ(proxy_->metric("larder_response_bytes_total{outcome=\"miss\"}"), bytes);
  }
}

TEST_F(PhoneTest, APrivateResponseIsKeptOnTheDeviceAndValidatedAtTheOrigin) {
  const std::string url =
      origin_.serve("/a", "Cache-Control: private, max-age=10\nETag: \"a\"", "mine");
  read(url);
  EXPECT_EQ(read(url), "hit on device: mine");
  clock_.advance(Seconds(10));
  origin_.serve("/a", "", "", 304);
  EXPECT_EQ(read(url), "revalidated on device: mine");
  EXPECT_EQ(header_of(origin_.last_request(), "If-None-Match"), "\"a\"");
}

TEST_F(PhoneTest, EveryKindOfChangeReachesThePhoneEvenIfTheProxyKeptNoCopy) {
  restart_proxy({"--cache-size=0"});
  const std::string url = origin_.url("/a");
  const std::vector<std::function<void()>> changes = {
      [&] { client_.purge(url); },        [&] { client_.purge_prefix(origin_.url("/")); },
      [&] { client_.purge_tag("news"); }, [&] { client_.purge_everything(); },
      [&] { send("PUT", url); },          [&] { get(url); }};
  const auto publish = [&](size_t version) {
    origin_.serve("/a", concat({kForAnHour, "\nSurrogate-Key: news"}), std::to_string(version));
  };
  publish(0);
  read(url, Keep::lasting);
  for (size_t version = 1; version <= changes.size(); ++version) {
    publish(version);
    changes[version - 1]();
    ASSERT_TRUE(has_heard(version));
    EXPECT_EQ(phone_.local_stats().flash_used_bytes, 0);
    EXPECT_EQ(read(url), "miss: " + std::to_string(version));
  }
}

TEST_F(PhoneTest, AfterASleepOrARestartOneBatchConfirmsEverything) {
  origin_.serve("*", kForAnHour, "same");
  const std::vector<std::function<void()>> gaps = {[&] { phone_.notify(Event::suspend); },
                                                   [&] { open(); },
                                                   [&] {
                                                     restart_proxy();
                                                     phone_.notify(Event::online);
                                                   }};
  for (int i = 0; i < 20; ++i) {
    read(origin_.url("/" + std::to_string(i)), Keep::lasting);
  }
  int version = 0;
  for (const auto& gap : gaps) {
    gap();
    const std::string changed = origin_.serve("/19", kForAnHour, std::to_string(++version));
    client_.purge(changed);
    phone_.notify(Event::resume);
    const LocalCacheStats before = phone_.local_stats();
    for (int i = 0; i < 19; ++i) {
      EXPECT_EQ(read(origin_.url("/" + std::to_string(i))),
                i == 0 ? "revalidated on device: same" : "hit on device: same");
    }
    EXPECT_EQ(body_of(phone_.get(changed)), std::to_string(version));
    EXPECT_EQ(phone_.local_stats().confirm_calls, before.confirm_calls + 1);
    EXPECT_EQ(phone_.local_stats().downloads, before.downloads + 1);
  }
}

TEST_F(PhoneTest, ALostProxyMakesCopiesStaleAndANewOneConfirmsThem) {
  const std::string url = origin_.serve("/a", kForAnHour, "hello");
  read(url);
  const std::string address = proxy_->endpoint().to_string();
  proxy_.reset();
  EXPECT_TRUE(eventually([&] { return read(url) == "stale on device: hello"; }));
  restart({"--listen", address});
  EXPECT_EQ(read(url), "revalidated on device: hello");
}

TEST_F(PhoneTest, OfflineServesWhatItMayAndSaysThatItIsStale) {
  const std::string plain = origin_.serve("/plain", "", "a");
  const std::string moved = origin_.serve("/moved", "Location: /plain", "", 301);
  const std::string strict =
      origin_.serve("/strict", "Cache-Control: max-age=1, must-revalidate", "b");
  const std::string pinned =
      origin_.serve("/pinned", "Cache-Control: max-age=1, must-revalidate", "c");
  const std::string secret = origin_.serve("/secret", "Cache-Control: no-store", "d");
  for (const std::string& url : {moved, strict, secret}) {
    read(url, Keep::lasting);
  }
  read(pinned, Keep::pinned);
  open();
  clock_.advance(std::chrono::days(30));
  phone_.notify(Event::offline);
  EXPECT_EQ(read(plain), "stale on device: a");
  EXPECT_EQ(read(moved), "stale on device: a");
  EXPECT_EQ(read(pinned), "stale on device: c");
  EXPECT_ERROR(read(strict), offline);
  EXPECT_ERROR(read(secret), offline);
  EXPECT_ERROR(phone_.fetch({.url = plain, .method = "POST"}), offline);
  phone_.forget_everything();
  EXPECT_ERROR(read(pinned), offline);
}

TEST_F(PhoneTest, ATolerantAppKeepsCopiesThatAreALittleBehindAndRefreshesTheFurthestFirst) {
  open({.tolerance = 2});
  std::vector<std::string> urls;
  for (int behind = 1; behind <= 4; ++behind) {
    const std::string target = "/" + std::to_string(behind);
    read(urls.emplace_back(origin_.serve(target, kForAnHour, "old")));
    origin_.serve(target, kForAnHour, "new");
    for (int i = 0; i < behind; ++i) {
      send("PUT", urls.back());
    }
  }
  ASSERT_TRUE(has_heard(4));
  const Response tolerated = phone_.get(urls[1]);
  EXPECT_EQ(body_of(tolerated), "old");
  EXPECT_EQ(tolerated.outcome, Outcome::stale);
  EXPECT_EQ(tolerated.versions_behind, 2);

  phone_.notify(Event::low_throughput);
  EXPECT_EQ(phone_.refresh(1), 1);
  EXPECT_EQ(origin_.last_request().url, "/4");
  EXPECT_EQ(phone_.refresh(kMiB), 1);
  phone_.notify(Event::normal_throughput);
  EXPECT_EQ(phone_.refresh(kMiB), 2);
  EXPECT_EQ(origin_.last_request().url, "/1");
}

TEST_F(PhoneTest, AThinLinkStretchesFreshness) {
  const std::string url = origin_.serve("/a", "Cache-Control: max-age=10", "hello");
  read(url);
  phone_.notify(Event::low_throughput);
  clock_.advance(Seconds(15));
  EXPECT_EQ(read(url), "stale on device: hello");
  clock_.advance(Seconds(10));
  EXPECT_EQ(read(url), "revalidated on device: hello");
}

TEST_F(PhoneTest, OnlyWhatLastsIsWrittenAndSuspendSkipsWhatIsAboutToExpire) {
  const auto writes_after = [&](const std::string& type, int max_age) {
    read(origin_.serve(
        "/" + type + std::to_string(max_age),
        concat({"Content-Type: ", type, "\nCache-Control: max-age=", std::to_string(max_age)}),
        "x"));
    return phone_.local_stats().flash_writes;
  };
  EXPECT_EQ(writes_after("video/mp4", 999'999), 0);
  EXPECT_EQ(writes_after("image/png", 999'999), 0);
  EXPECT_EQ(writes_after("image/gif", 999'999), 0);
  EXPECT_EQ(writes_after("text/css", 999'999), 1);
  clock_.advance(std::chrono::minutes(11));
  EXPECT_EQ(writes_after("image/png", 999'999), 2);
  EXPECT_EQ(writes_after("application/json", 60), 2);
  phone_.notify(Event::suspend);
  EXPECT_EQ(phone_.local_stats().flash_writes, 3);
  phone_.notify(Event::low_memory);
  EXPECT_EQ(phone_.local_stats().memory_used_bytes, 0);
  phone_.notify(Event::offline);
  EXPECT_EQ(read(origin_.url("/image/gif999999")), "stale on device: x");
  EXPECT_ERROR(read(origin_.url("/video/mp4999999")), offline);
}

TEST_F(PhoneTest, AnAppReadsItsOwnWrites) {
  const std::string url = origin_.serve("/a", kForAnHour, "old");
  read(url);
  origin_.serve("/a", kForAnHour, "new");
  phone_.fetch({.url = url, .method = "PUT"});
  EXPECT_EQ(read(url), "miss: new");
}

TEST_F(PhoneTest, ManyThreadsShareOneClientWhileEventsCome) {
  open({.memory_bytes = 20 * kKiB, .flash_bytes = 40 * kKiB});
  origin_.on("*", [](const http::Request& request, Socket& socket) {
    socket.send(raw_response(200, kForAnHour, request.url));
  });
  std::vector<std::future<void>> threads;
  for (int thread = 1; thread <= 4; ++thread) {
    threads.push_back(std::async(std::launch::async, [this, thread] {
      constexpr std::array kEvents = {Event::suspend, Event::resume, Event::low_memory,
                                      Event::online};
      for (size_t i = 0; i < 200; ++i) {
        const std::string target = "/" + std::to_string(i * static_cast<size_t>(thread) % 30);
        ASSERT_EQ(body_of(phone_.get(origin_.url(target))), target);
        if (i % 10 == 0) {
          phone_.notify(kEvents.at(i / 10 % 4));
          client_.purge(origin_.url(target));
        }
      }
    }));
  }
  threads.clear();
  EXPECT_LE(phone_.local_stats().memory_used_bytes, 20 * kKiB);
  EXPECT_LE(phone_.local_stats().flash_used_bytes, 40 * kKiB);
}

TEST_F(PhoneTest, AThousandWatchersCostNoThreadAndLearnNoUrl) {
  const std::string url = origin_.serve("/secret-path", kForAnHour, "hello");
  read(url);
  const auto watch = [](RawCaller& caller, int64_t epoch) {
    wire::CacheProxy_watch_args arguments;
    arguments.epoch = epoch;
    arguments.wait_ms = 60'000;
    caller.socket.send(wire::encode({}, {"watch"}, arguments));
  };
  RawCaller first(proxy_->endpoint());
  watch(first, 0);
  const wire::Notices start = first.receive<wire::CacheProxy_watch_result>().success;
  EXPECT_TRUE(start.gap);

  const auto threads = [] {
    return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
  };
  const auto threads_before = threads();
  std::vector<RawCaller> watchers;
  for (int i = 0; i < 1000; ++i) {
    watch(watchers.emplace_back(proxy_->endpoint()), start.epoch);
  }
  ASSERT_TRUE(eventually([&] { return proxy_->metric("larder_watchers") > 1000; }));
  EXPECT_LE(threads(), threads_before);
  client_.purge(url);
  EXPECT_FALSE(contains(watchers.back().socket.receive_some(), "secret"));
  watchers.pop_back();
  for (RawCaller& watcher : watchers) {
    ASSERT_EQ(watcher.receive<wire::CacheProxy_watch_result>().success.notices.size(), 1);
  }
}

TEST_F(PhoneTest, AWatcherDoesNotHoldUpADrain) {
  restart_proxy({"--drain-timeout=1h"});
  read(origin_.serve("/a", kForAnHour, "hello"));
  ASSERT_TRUE(proxy_->wait_for_metric("larder_watchers", 1));
  proxy_->drain();
  auto stopped = std::async(std::launch::async, [this] { proxy_->wait_until_stopped(); });
  EXPECT_EQ(stopped.wait_for(Seconds(10)), std::future_status::ready);
}

TEST_F(PhoneTest, TheCApiReportsResultsAndErrors) {
  const std::string proxy = proxy_->endpoint().to_string();
  larder_client* client = nullptr;
  EXPECT_EQ(larder_open(proxy.c_str(), folder_.path().c_str(), 1000, 1000, nullptr, &client),
            LARDER_BAD_ARGUMENT);
  EXPECT_CONTAINS(larder_last_error(), "in use");
  const std::array<const char*, 3> settings = {"timeout", "10s", nullptr};
  ASSERT_EQ(larder_open(proxy.c_str(), nullptr, kMiB, 0, settings.data(), &client), LARDER_OK);

  larder_response* response = nullptr;
  const std::array<const char*, 3> headers = {"X", "1", nullptr};
  ASSERT_EQ(larder_fetch(client, "PUT", origin_.serve("/a", "Y: 2", "hello", 201).c_str(),
                         headers.data(), "data", 4, LARDER_KEEP_AUTOMATIC, &response),
            LARDER_OK);
  EXPECT_EQ(origin_.last_request().body.view(), "data");
  EXPECT_EQ(header_of(origin_.last_request(), "X"), "1");
  EXPECT_EQ(larder_response_status(response), 201);
  size_t size = 0;
  const char* body = larder_response_body(response, &size);
  EXPECT_EQ(std::string_view(body, size), "hello");
  EXPECT_EQ(*larder_response_header(response, "y", &size), '2');
  larder_response_free(response);

  EXPECT_EQ(larder_get(client, "nonsense", &response), LARDER_INVALID_REQUEST);
  EXPECT_EQ(larder_get(client, nullptr, &response), LARDER_BAD_ARGUMENT);
  larder_close(client);
}

}  // namespace
}  // namespace larder::test
