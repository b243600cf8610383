// What earlier releases stored must still open. The fixtures never change; a new version of a
// format gets new ones. docs/design/formats.md says what they hold.

#include <filesystem>
#include <regex>

#include "larder/base/files.h"
#include "larder/proxy/store/disk/variant_files.h"
#include "larder/tests/support/proxy_fixture.h"
#include "larder/tests/support/running_redis.h"

namespace larder::test {
namespace {

// It is only a key here: no test below lets the proxy go to an origin.
const std::string kUrl = "http://127.0.0.1:18080/greeting";
const std::string kFixtures = LARDER_SOURCE_DIR "/tests/fixtures/";

// From the fixtures' making to where a ManualClock starts.
constexpr Seconds kAge{2263188};

class StoredFormats : public ProxyFixture {
 protected:
  void TearDown() override { proxy_.reset(); }

  std::string copy_of(const std::string& fixture) const {
    std::filesystem::copy(kFixtures + fixture, folder_.path() + "/" + fixture,
                          std::filesystem::copy_options::recursive);
    return folder_.path();
  }

  Response get_stored(const std::string& headers) {
    return get(kUrl, "Cache-Control: only-if-cached\n" + headers);
  }

  static void expect_whole(const Response& response, const std::string& body) {
    EXPECT_EQ(response.status, 200);
    EXPECT_EQ(body_of(response), body);
    EXPECT_EQ(header_of(response, "ETag"), "\"" + body + "\"");
    EXPECT_EQ(header_of(response, "Content-Type"), "text/plain");
    EXPECT_EQ(response.age, kAge);
  }

  ScratchFolder folder_;
};

TEST_F(StoredFormats, AProxyFolderOfVersion1OpensWithItsVariantsAndTags) {
  restart({"--cache-dir", copy_of("proxy-v1")});
  expect_whole(get_stored("Accept: */*"), "hello");
  expect_whole(get_stored("Accept-Language: fr"), "bonjour");
  EXPECT_EQ(get_stored("Accept-Language: de").status, 504);

  restart({"--cache-dir", folder_.path()});
  EXPECT_EQ(client_.purge_tag("greetings"), 1);
  EXPECT_EQ(get_stored("Accept-Language: fr").status, 504);
}

TEST_F(StoredFormats, AResponseOfVersion2OpensWithWhatSelectsIt) {
  restart({"--cache-dir", copy_of("response-v2") + "/response-v2", "--default-ttl=365d"});
  const Response response = get_stored("Accept: text/plain");
  EXPECT_EQ(body_of(response), "hello");
  EXPECT_EQ(header_of(response, "ETag"), "W/\"hello\"");
  EXPECT_EQ(get_stored("Accept: text/plain\nX-Tenant-Id: a").status, 504);
  EXPECT_EQ(get_stored("Accept: text/plain\nAccept-Encoding: gzip").status, 504);
}

TEST_F(StoredFormats, AResponseOfVersion3OpensWithItsPieces) {
  restart({"--cache-dir", copy_of("pieces") + "/pieces"});
  EXPECT_EQ(body_of(get_stored("Range: bytes=262140-262149")), "across two");
  const Response end = get_stored("Range: bytes=-5");
  EXPECT_EQ(body_of(end), "hello");
  EXPECT_EQ(header_of(end, "Content-Range"), "bytes 524288-524292/524293");
  EXPECT_EQ(get_stored("Range: bytes=262139-262149").status, 504);
  client_.purge_tag("greetings");
  EXPECT_EQ(get_stored("Range: bytes=-5").status, 504);
}

TEST_F(StoredFormats, AFileThatHasASecretInItsKeyIsServedAndRenamed) {
  const std::string folder = copy_of("unmasked-key") + "/unmasked-key";
  restart({"--cache-dir", folder});
  EXPECT_EQ(get(kUrl + "?key=another", "Cache-Control: only-if-cached").status, 504);
  EXPECT_EQ(body_of(get(kUrl + "?key=example-secret", "Cache-Control: only-if-cached")), "hello");
  EXPECT_FALSE(contains(content_of(folder), "example-secret"));

  restart({"--cache-dir", folder});
  EXPECT_EQ(client_.purge_tag("greetings"), 1);
}

TEST_F(StoredFormats, SuchAFileStaysWhileItsNewOneCannotBeWritten) {
  const std::string folder = copy_of("unmasked-key") + "/unmasked-key";
  {
    proxy::VariantFiles files({.folder = folder});
    const LoweredLimit tight(RLIMIT_FSIZE, 10);
    while (files.work_some()) {
    }
  }
  restart({"--cache-dir", folder});
  EXPECT_EQ(body_of(get(kUrl + "?key=example-secret", "Cache-Control: only-if-cached")), "hello");
}

TEST_F(StoredFormats, ACallersOwnCopyOpensForThatCallerWithItsSecretsPutBack) {
  restart({"--cache-dir", copy_of("scoped-key") + "/scoped-key"});
  const auto post = [&](const std::string& token) {
    return client_.fetch({.url = kUrl + "?key=example-secret",
                          .method = "POST",
                          .headers = {{"Content-Type", "text/plain"},
                                      {"Cache-Control", "only-if-cached"},
                                      {"Authorization", "Bearer " + token}},
                          .body = http::Body("hi"),
                          .cache_for = Seconds(INT32_MAX)});
  };
  EXPECT_EQ(body_of(post("example-token")), "hello, example-token");
  EXPECT_EQ(post("another-token").status, 504);
}

TEST_F(StoredFormats, AProvenanceOpens) {
  restart({"--cache-dir", copy_of("provenance") + "/provenance"});
  ASSERT_TRUE(eventually([&] { return !client_.list().entries.empty(); }));
  const ListedEntry entry = client_.list().entries.front();
  EXPECT_EQ(concat({entry.id, " ", entry.method, " ", entry.description}),
            "5bc9d2f6c4527099 POST question 9ff220 of 2 B, 3 tokens in and 4 out, caller 7f68b6");
}

// Each fixture has one caller's page under a default lifetime, and its answer to a POST.
class StoredOwnCopies : public StoredFormats, public ::testing::WithParamInterface<bool> {
 protected:
  void open(const std::string& fixture) {
    const std::string folder = copy_of(fixture) + "/" + fixture;
    if (GetParam()) {
      redis_.emplace().send(read_file(folder + "/redis-commands", 8192));
    }
    // As an egress proxy, the scripted origin takes the writes to the fixtures' URL.
    restart({"--default-ttl=365d",
             GetParam() ? "--redis=" + redis_->url() : "--cache-dir=" + folder, "--cache-size=0",
             "--egress-proxy", origin_.url("")});
    origin_.serve("*", "", "done");
  }

  std::string page(const std::string& cookie = "sid=example") {
    return body_of(get(kUrl + "?lang=en", "Cache-Control: only-if-cached\nCookie: " + cookie));
  }

  std::string answer() {
    return body_of(client_.fetch(
        {.url = kUrl,
         .method = "POST",
         .headers = headers_from(
             "Cache-Control: only-if-cached\nCookie: sid=example\nContent-Type: text/plain"),
         .body = http::Body("hi"),
         .cache_for = std::chrono::days(365)}));
  }

  std::optional<RunningRedis> redis_;
};

TEST_P(StoredOwnCopies, ThoseOfRelease02OpenForTheirCallerAndEndWithAWrite) {
  open("own-copies");
  EXPECT_EQ(page("sid=another"), "");
  EXPECT_EQ(page(), "hello");
  EXPECT_EQ(answer(), "answer");
  send("PUT", kUrl + "?lang=en");
  EXPECT_EQ(page(), "");
}

TEST_P(StoredOwnCopies, WriteTagsStillSayWhichWritesEndThem) {
  open("write-tags");
  EXPECT_EQ(page(), "hello");
  send("POST", kUrl + "/elsewhere", "Cookie: sid=example");
  EXPECT_EQ(page(), "");
  send("POST", kUrl, "Cookie: sid=example");
  EXPECT_EQ(answer(), "answer");
  send("PUT", kUrl, "Cookie: sid=example");
  EXPECT_EQ(answer(), "");
}

// Both tiers hold the same bytes, so a folder speaks for Redis too.
class SealedCopies : public StoredOwnCopies {};

TEST_P(SealedCopies, OfVersion4OpenForTheirCallerAlone) {
  open("sealed");
  EXPECT_EQ(page("sid=another"), "");
  EXPECT_EQ(page(), "hello");
  EXPECT_EQ(answer(), "answer");
}

INSTANTIATE_TEST_SUITE_P(OnDisk, SealedCopies, ::testing::Values(false));
INSTANTIATE_TEST_SUITE_P(OnDiskAndInRedis, StoredOwnCopies, ::testing::Bool());

TEST_F(StoredFormats, ARedisKeyThatHasASecretInItsNameIsServedAndRenamedEvenWhenFull) {
  const RunningRedis redis;
  for (const std::string secret : {"example-secret", "purged-secret"}) {
    const std::string name = concat({"larder:v1:url:", kUrl, "?key=", secret});
    redis.command({"HSET", name, "revision", "1", "t:5ae19dc647b6646d", "greetings",
                   "v:5ae19dc647b6646d", read_file(kFixtures + "redis-v1/response", 4096)});
    redis.command({"PEXPIRE", name, "600000"});
  }
  redis.command({"HSET", "larder:v1:purges", "1", "1 old url " + kUrl + "?key=example-secret"});
  redis.command({"CONFIG", "SET", "maxmemory", "1"});
  restart({"--redis", redis.url()});
  EXPECT_EQ(client_.purge(kUrl + "?key=purged-secret"), 1);
  const std::string headers = "Cache-Control: only-if-cached\nAccept-Language: fr";
  expect_whole(get(kUrl + "?key=example-secret", headers), "bonjour");
  EXPECT_EQ(get(kUrl + "?key=purged-secret", headers).status, 504);
  EXPECT_FALSE(contains(redis.command({"KEYS", "*"}), "-secret"));
  EXPECT_FALSE(contains(redis.command({"KEYS", "*"}), "purges"));
}

TEST_F(StoredFormats, AClientFolderOfVersion1OpensOffline) {
  Client phone(proxy_->client_options(), {.folder = copy_of("client-v1"), .clock = &clock_});
  phone.notify(Event::offline);
  const Response response = phone.get(kUrl);
  expect_whole(response, "hello");
  EXPECT_TRUE(response.from_device);
}

TEST_F(StoredFormats, ARedisEntryOfVersion1IsServedAndPurgedByItsTag) {
  const RunningRedis redis;
  redis.command({"HSET", "larder:v1:url:" + kUrl, "permit", "f00e90fee8858668", "revision",
                 "ca75528e18b3fe0f", "t:5ae19dc647b6646d", "greetings", "v:5ae19dc647b6646d",
                 read_file(kFixtures + "redis-v1/response", 4096)});
  restart({"--redis", redis.url()});
  expect_whole(get_stored("Accept-Language: fr"), "bonjour");
  EXPECT_EQ(get_stored("Accept-Language: de").status, 504);
  EXPECT_EQ(client_.purge_tag("greetings"), 1);
}

// As if the fixture's log had been written to this run of Redis.
void fill_with(const RunningRedis& redis, const std::string& fixture) {
  const std::string info = redis.command({"INFO", "server"});
  const std::string run_id = info.substr(info.find("run_id:") + 7, 40);
  const std::string commands = read_file(kFixtures + fixture + "/commands", 8192);
  redis.send(std::regex_replace(commands, std::regex("0{40}"), run_id));
}

TEST_F(StoredFormats, ARedisLogOfVersion1KeepsItsEntriesTrustedAndTheirTagsIndexed) {
  const RunningRedis redis;
  fill_with(redis, "redis-v1-log");
  restart({"--redis", redis.url()});
  EXPECT_EQ(body_of(get_stored("")), "hello");
  EXPECT_EQ(client_.purge_tag("greetings"), 1);
  EXPECT_CONTAINS(redis.command({"INFO", "commandstats"}), "cmdstat_hscan");
  for (const char* log : {"larder:v1:{log}", "larder:v1:{log}:mirror"}) {
    EXPECT_FALSE(contains(redis.command({"HGETALL", log}), "/other"));
  }
}

TEST_F(StoredFormats, ARedisEntryOfVersion2IsServedAndEndedInEveryWayWithNoMigration) {
  const std::string url = kUrl + "?lang=en";
  const std::vector<std::function<void()>> endings = {
      [&] { client_.purge(url); }, [&] { client_.purge_tag("greetings"); },
      [&] { send("PUT", kUrl); }, [&] { client_.purge_prefix(kUrl); }};
  origin_.serve("*", "", "done");
  for (const auto& end : endings) {
    const RunningRedis redis;
    fill_with(redis, "redis-v2");
    restart({"--redis", redis.url(), "--cache-size=0", "--egress-proxy", origin_.url("")});
    EXPECT_EQ(body_of(get(url, "Cache-Control: only-if-cached")), "hello");
    EXPECT_FALSE(contains(redis.command({"INFO", "commandstats"}), "cmdstat_scan"));
    end();
    EXPECT_EQ(get(url, "Cache-Control: only-if-cached").status, 504);
    proxy_.reset();
  }
}

}  // namespace
}  // namespace larder::test
