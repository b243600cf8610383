// Purging, listing, partitions, logs and the drain.

#include <set>

#include "larder/base/units.h"
#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {
namespace {

using Operating = ProxyFixture;

TEST_F(Operating, PurgesByPrefixByTagAndEverything) {
  get(origin_.serve("/api/1", concat({kCacheable, "\nSurrogate-Key: red  big"}), ""));
  get(origin_.serve("/api/2", concat({kCacheable, "\nSurrogate-Key: reddish"}), ""));
  get(origin_.serve("/img/1", concat({kCacheable, "\nSurrogate-Key: blue\nSurrogate-Key: red"}),
                    ""));
  get(origin_.serve("/img/2", kCacheable, ""));
  EXPECT_EQ(client_.purge_tag("red"), 2);
  EXPECT_EQ(client_.purge_prefix("HTTP" + origin_.url("/api/").substr(4)), 1);
  EXPECT_ERROR(client_.purge_prefix(""), invalid_request);
  EXPECT_ERROR(client_.purge_tag(""), invalid_request);
  EXPECT_EQ(client_.list().entries.at(0).url, origin_.url("/img/2"));
  EXPECT_EQ(client_.purge_everything(), 1);
  EXPECT_EQ(client_.stats().partitions.at(0).used_bytes, 0);
}

TEST_F(Operating, ListingPagesThroughEverythingOnce) {
  origin_.serve("*", kCacheable, "hello");
  for (int i = 0; i < 120; ++i) {
    get(origin_.url((i < 100 ? "/a/" : "/b/") + std::to_string(i)));
  }
  clock_.advance(Seconds(30));
  std::set<std::string> urls;
  int pages = 0;
  for (std::optional<std::string> cursor = ""; cursor; ++pages) {
    const Listing page = client_.list(origin_.url("/a/"), *cursor, 10);
    for (const ListedEntry& entry : page.entries) {
      EXPECT_TRUE(urls.insert(entry.url).second);
      EXPECT_EQ(entry.time_to_live, Seconds(70));
    }
    cursor = page.next_cursor;
  }
  EXPECT_EQ(urls.size(), 100);
  EXPECT_GE(pages, 7);
  EXPECT_ERROR(client_.list("", "nonsense"), invalid_request);
}

TEST_F(Operating, APartitionHasItsOwnSizePolicyAndLifetime) {
  const ScratchFolder folder;
  restart({"--cache-size=1M", "--config",
           folder.write("larder.toml", "[partition.feed]\nprefix = '" + origin_.url("/feed/") +
                                           "'\nsize = '32K'\npolicy = 'fifo'\nttl = '5s'\n")});
  origin_.serve("*", kCacheable, std::string(4000, 'x'));
  get(origin_.url("/other"));
  for (int i = 0; i < 300; ++i) {
    get(origin_.url("/feed/" + std::to_string(i)));
  }
  EXPECT_EQ(get(origin_.url("/feed/299")).outcome, Outcome::hit);
  EXPECT_EQ(get(origin_.url("/feed/290")).outcome, Outcome::miss);
  clock_.advance(Seconds(5));
  EXPECT_EQ(get(origin_.url("/feed/299")).outcome, Outcome::miss);
  EXPECT_EQ(get(origin_.url("/other")).outcome, Outcome::hit);
  const Stats stats = client_.stats();
  EXPECT_EQ(stats.partitions.at(0).capacity_bytes, kMiB - 32 * kKiB);
  EXPECT_EQ(stats.partitions.at(1).policy, "fifo");
}

TEST_F(Operating, HitsOnEveryThreadCountForThePolicy) {
  restart({"--cache-size=36K", "--policy=lru"});
  origin_.serve("*", kCacheable, std::string(10'000, 'x'));
  for (const char* target : {"/a", "/b", "/c", "/a", "/d"}) {
    Client(proxy_->client_options()).get(origin_.url(target));
  }
  EXPECT_EQ(get(origin_.url("/a")).outcome, Outcome::hit);
  EXPECT_EQ(get(origin_.url("/b")).outcome, Outcome::miss);
}

TEST_F(Operating, AOneMebibyteCacheHoldsAHalfMebibytePage) {
  restart({"--cache-size=1MiB", "--threads=4"});
  const std::string url = origin_.serve("/a", kCacheable, std::string(500 * kKiB, 'x'));
  get(url);
  EXPECT_EQ(get(url).outcome, Outcome::hit);
}

TEST_F(Operating, TheAccessLogHasOneLineACallAndNoCredentials) {
  for (const std::string format : {"text", "json"}) {
    const ScratchFolder folder;
    const std::string path = folder.path() + "/access.log";
    restart({"--access-log", path, "--log-format", format});
    const std::string host = origin_.endpoint().to_string();
    get("http://me:hunter2@" + host + "/a?api_key=hunter2&page=2", "Cookie: hunter2");
    EXPECT_ERROR(get(origin_.url("/a\nforged \"line\"")), invalid_request);
    proxy_.reset();
    const std::string log = read_text_file(path);
    EXPECT_EQ(split(log, '\n').size(), 2);
    EXPECT_FALSE(contains(log, "hunter2"));
    EXPECT_CONTAINS(log, "http://" + host + "/a?api_key=REDACTED&page=2#");
    EXPECT_CONTAINS(
        log, format == "json" ? R"("status":404,"outcome":"miss","bytes":9)" : " 404 miss 9 ");
  }
}

TEST_F(Operating, ADrainFinishesTheCallsUnderWayAndTakesNoNewOnes) {
  Socket idle(proxy_->endpoint());
  auto calls = burst(origin_.serve("/a", kCacheable, "hello"), {""});
  EXPECT_EQ(http_get(proxy_->metrics_endpoint(), "/healthz"), "ok\n");
  proxy_->drain();
  EXPECT_TRUE(idle.wait_for_close());
  EXPECT_EQ(http_get(proxy_->metrics_endpoint(), "/healthz"), "draining\n");
  EXPECT_SAYS(Socket{proxy_->endpoint()}, "refused");
  origin_.release();
  EXPECT_EQ(body_of(calls[0].get()), "hello");
  proxy_->wait_until_stopped();
}

TEST_F(Operating, ADrainDoesNotWaitForEver) {
  restart({"--drain-timeout=50ms"});
  auto calls = burst(origin_.url("/a"), {""});
  proxy_->drain();
  proxy_->wait_until_stopped();
  proxy_.reset();
  EXPECT_ERROR(calls[0].get(), proxy_unreachable);
}

}  // namespace
}  // namespace larder::test
