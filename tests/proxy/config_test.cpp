#include "larder/proxy/app/config.h"

#include "larder/tests/support/expect.h"

namespace larder::proxy {
namespace {

class ConfigTest : public ::testing::Test {
 protected:
  Config load(const std::string& toml, std::vector<std::string> flags = {},
              const Environment& environment = {}) {
    flags.push_back("--config=" + folder_.write("larder.toml", toml));
    return load_config(flags, environment).value();
  }

  test::ScratchFolder folder_;
};

TEST_F(ConfigTest, DefaultsAreSafe) {
  const Config config = load("");
  EXPECT_EQ(config.listen.to_string(), "127.0.0.1:9090");
  EXPECT_EQ(config.metrics_listen.value().to_string(), "127.0.0.1:9464");
  EXPECT_EQ(config.cache.size, 256 * kMiB);
  EXPECT_FALSE(config.cache.rules.default_ttl);
  EXPECT_TRUE(config.origin.allowed_networks.empty());
}

TEST_F(ConfigTest, AFlagBeatsAVariableWhichBeatsTheFile) {
  const std::string toml =
      "cache_size = '1M'\nthreads = 1\npolicy = 'fifo'\nallow-net = ['10.0.0.0/8']";
  const Environment environment = {
      {"LARDER_CACHE_SIZE", "2M"}, {"LARDER_THREADS", "2"}, {"LARDER_ALLOW_NET", "::1, 127.0.0.1"}};
  const Config config = load(toml, {"--cache-size", "3 MiB"}, environment);
  EXPECT_EQ(config.cache.size, 3 * kMiB);
  EXPECT_EQ(config.serve.threads, 2);
  EXPECT_EQ(config.cache.policy, "fifo");
  EXPECT_EQ(config.origin.allowed_networks.size(), 2);
}

TEST_F(ConfigTest, AFileMayComeFromWindows) {
  EXPECT_FALSE(load("\xef\xbb\xbfthreads = 3\r\nrefresh-ahead = false\r\n").refresh_ahead);
}

TEST_F(ConfigTest, MistakesNameTheirPlaceAndTheRemedy) {
  EXPECT_SAYS(load("\ncache-sise = 1"),
              "larder.toml:2: cache-sise: unknown key; did you mean cache-size?");
  EXPECT_SAYS(load("cache-size = 64M"), "larder.toml:1: not valid TOML");
  EXPECT_SAYS(load("threads = 0"), "threads: '0' is not a whole number from 1");
  EXPECT_SAYS(load("[server]\nthreads = 1"), "the only tables are");
  EXPECT_SAYS(load("", {"--cache"}), "--cache");
  EXPECT_SAYS(load("", {"--polic", "lru"}), "did you mean --policy?");
  EXPECT_SAYS(load("", {"--cache-size", "64", "MiB"}), "needs quotes");
  EXPECT_SAYS(load("", {"--allow-host", "http://a/"}), "is not a host");
  EXPECT_SAYS(load("", {"--tls-key", "key.pem"}), "both --tls-cert and --tls-key");
  EXPECT_SAYS(load("", {}, {{"LARDER_POLICY", "best"}}), "LARDER_POLICY: unknown policy");
  EXPECT_CONTAINS(load("", {}, {{"LARDER_POLICE", "lru"}}).warnings.at(0),
                  "did you mean LARDER_POLICY?");
}

TEST_F(ConfigTest, ASecondValueIsRefusedUnlessValuesAddUp) {
  EXPECT_SAYS(load("", {"--http-listen=127.0.0.1:1", "--origin=http://a", "--origin=http://b"}),
              "--origin: it takes one value");
  EXPECT_SAYS(load("policy = ['lru', 'fifo']"), "larder.toml:1: policy: it takes one value");
  EXPECT_SAYS(load("policy = []"), "an empty list");
  EXPECT_SAYS(load("cache-size = '1M'\ncache_size = '2M'"), "it takes one value");
  EXPECT_SAYS(load("[rule.a]\nmatch = 'http://a/*'\nttl = ['1s', '2s']"), "ttl: it takes one");
  const Config config = load(
      "[rule.a]\nmatch = ['http://a/*', 'http://b/*']\nttl = '1s'\n"
      "[rule.c]\nmatch = 'http://c/*'\nttl = '2s'\n"
      "[partition.a]\nprefix = ['http://a/', 'http://b/']\nsize = '1M'",
      {"--threads=3", "--threads=3", "--allow-host=a", "--allow-host=b"});
  EXPECT_EQ(config.serve.threads, 3);
  EXPECT_EQ(config.rules.allowed_hosts.size(), 2);
  EXPECT_EQ(config.rules.rules.at(0).patterns.size(), 2);
  EXPECT_EQ(config.partitions.at(0).prefixes.size(), 2);
}

TEST_F(ConfigTest, ASettingThatWouldHaveNoEffectIsRefused) {
  EXPECT_SAYS(load("disk-size = '1G'"), "--disk-size has no effect without --cache-dir");
  EXPECT_SAYS(load("", {}, {{"LARDER_REDIS_PREFIX", "a:"}}), "without --redis");
  EXPECT_SAYS(load("", {"--allow-web-origin=http://a"}), "without --http-listen");
  EXPECT_SAYS(
      load("http-listen = '127.0.0.1:1'", {"--allow-web-origin=http://a", "--origin=http://b"}),
      "not served with --origin");
  EXPECT_EQ(load("cache-dir = 'a'", {"--disk-size=1M"}).disk.size, kMiB);
}

TEST_F(ConfigTest, TokensBeyondLoopbackNeedTlsOrLeaveToDoWithout) {
  const std::string file = folder_.write("token", "a\n");
  const Endpoint exposed{"0.0.0.0", 1};
  EXPECT_SAYS(load("", {"--token-file", file}).check_exposure(exposed), "--allow-cleartext-tokens");
  EXPECT_SAYS(load("allow-anonymous = true", {"--admin-token-file", file}).check_exposure(exposed),
              "in the clear");
  EXPECT_NO_THROW(load("", {"--token-file", file}).check_exposure({"127.0.0.1", 1}));
  EXPECT_NO_THROW(
      load("allow-cleartext-tokens = true", {"--token-file", file}).check_exposure(exposed));
}

TEST_F(ConfigTest, PartitionsMustMakeSense) {
  const std::string start = "[partition.a]\nprefix = 'http://a/'\n";
  EXPECT_SAYS(load(start).engine_settings(), "needs a prefix and a size");
  EXPECT_SAYS(load(start + "size = '1G'").engine_settings(), "more than --cache-size");
  EXPECT_SAYS(load(start + "threads = 1"), "a partition takes prefix, size");
  EXPECT_SAYS(load("[partition.a]\nprefix = '/api'"), "must start with http");
}

}  // namespace
}  // namespace larder::proxy
