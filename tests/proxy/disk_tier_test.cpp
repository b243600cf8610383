#include <filesystem>

#include "larder/base/files.h"
#include "larder/base/units.h"
#include "larder/tests/support/proxy_fixture.h"

namespace larder::test {
namespace {

class DiskTier : public ProxyFixture {
 protected:
  DiskTier() { restart_on_disk(); }

  void restart_on_disk(std::vector<std::string> flags = {}) {
    flags.push_back("--cache-dir=" + folder_.path());
    restart(flags);
  }
  void TearDown() override { proxy_.reset(); }

  ScratchFolder folder_;
};

TEST_F(DiskTier, ComesBackWarmWithAgesThatCountTheTimeItWasDown) {
  const std::string url = origin_.serve("/a", concat({kCacheable, "\nETag: \"a\""}), "hello");
  get(url);
  clock_.advance(Seconds(40));
  restart_on_disk();
  const Response warm = get(url, "Cache-Control: only-if-cached");
  EXPECT_EQ(warm.outcome, Outcome::hit);
  EXPECT_EQ(warm.age, Seconds(40));
  EXPECT_EQ(get(origin_.url("/b"), "Cache-Control: only-if-cached").status, 504);

  clock_.advance(Seconds(60));
  restart_on_disk();
  origin_.serve("/a", "", "", 304);
  const Response revalidated = get(url);
  EXPECT_EQ(revalidated.outcome, Outcome::revalidated);
  EXPECT_EQ(body_of(revalidated), "hello");
}

TEST_F(DiskTier, HoldsMoreThanMemoryAndKeepsVariantsApart) {
  restart_on_disk({"--cache-size=16K"});
  origin_.on("*", [](const http::Request& request, Socket& socket) {
    socket.send(raw_response(200, concat({kCacheable, "\nVary: X"}),
                             request.url + header_of(request, "X") + std::string(5000, '.')));
  });
  for (const Outcome expected : {Outcome::miss, Outcome::hit}) {
    for (int i = 0; i < 60; ++i) {
      const std::string target = "/" + std::to_string(i / 3);
      const Response response = get(origin_.url(target), "X: " + std::to_string(i % 3));
      ASSERT_EQ(response.outcome, expected);
      ASSERT_TRUE(body_of(response).starts_with(target + std::to_string(i % 3)));
    }
  }
  EXPECT_EQ(client_.purge(origin_.url("/0")), 3);
}

TEST_F(DiskTier, EveryKindOfPurgeReachesWhatIsOnDiskAlone) {
  const std::string url =
      origin_.serve("/a", concat({kCacheable, "\nSurrogate-Key: all news"}), "hello");
  const std::vector<std::function<void()>> purges = {
      [&] { EXPECT_EQ(client_.purge(url), 1); },
      [&] { EXPECT_EQ(client_.purge_prefix(origin_.url("/")), 1); },
      [&] { EXPECT_EQ(client_.purge_tag("news"), 1); },
      [&] { EXPECT_EQ(client_.purge_everything(), 1); }, [&] { send("PUT", url); }};
  for (const auto& purge : purges) {
    EXPECT_EQ(get(url).outcome, Outcome::miss);
    restart_on_disk();
    purge();
    restart_on_disk();
  }
  EXPECT_EQ(get(url).outcome, Outcome::miss);
}

TEST_F(DiskTier, APurgeOfEverythingTakesFilesThatWereRestoredMeanwhile) {
  namespace fs = std::filesystem;
  const std::string url = origin_.serve("/a", kCacheable, "old");
  get(url);
  restart_on_disk();
  const ScratchFolder backup;
  fs::copy(folder_.path(), backup.path(), fs::copy_options::recursive);
  EXPECT_EQ(client_.purge(url), 1);
  fs::copy(backup.path(), folder_.path(),
           fs::copy_options::recursive | fs::copy_options::skip_existing);
  client_.purge_everything();
  restart_on_disk();
  EXPECT_EQ(get(url).outcome, Outcome::miss);
}

TEST_F(DiskTier, SecretsAreNotWritten) {
  get(origin_.serve("/cookie", concat({kCacheable, ", public\nSet-Cookie: a=hunter2"}), "hello"));
  get(origin_.serve("/key", kCacheable, "hello"), "X-Api-Key: hunter2");
  get(origin_.serve("/page", kCacheable, "session hunter2"), "Cookie: sid=hunter2; theme=dark");
  get(origin_.serve("/by-referer", concat({kCacheable, "\nVary: Referer"}), "hello"),
      "Referer: http://a/?token=hunter2");
  origin_.serve("*", "", "sign in");
  get(origin_.serve("/gate?token=hunter2", "Location: /login?next=%2Fgate%3Ftoken%3Dhunter2", "",
                    302));
  get(origin_.serve("/private", "Cache-Control: private, max-age=9", "hunter2"));
  proxy_.reset();
  const std::string stored = content_of(folder_.path());
  EXPECT_CONTAINS(stored, "/cookie");
  EXPECT_CONTAINS(stored, "/key");
  EXPECT_CONTAINS(stored, "/page");
  EXPECT_FALSE(contains(stored, "hunter2"));
}

TEST_F(DiskTier, AFolderThatVanishesCostsHitsButNoRequests) {
  std::filesystem::remove_all(folder_.path() + "/proxy-v1");
  EXPECT_EQ(body_of(get(origin_.serve("/a", kCacheable, "hello"))), "hello");
  EXPECT_TRUE(proxy_->wait_for_metric("larder_tier_up{tier=\"disk\"}", 0));
  EXPECT_EQ(get(origin_.url("/a")).outcome, Outcome::hit);
}

}  // namespace
}  // namespace larder::test
