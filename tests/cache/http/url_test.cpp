#include "larder/cache/http/url.h"

#include <set>

#include "larder/tests/support/expect.h"

namespace larder::http {
namespace {

using namespace std::string_literals;
using Pairs = std::vector<std::pair<std::string, std::string>>;

TEST(Url, EqualUrlsShareOneKeyWhichIsItsOwnKey) {
  const Pairs cases = {
      {"  HTTP://Example.COM:80 \n", "http://example.com/"},
      {"https://a:443/x#part", "https://a/x"},
      {"http://a:/x", "http://a/x"},
      {"http://a?q", "http://a/?q"},
      {"http://a/%7e%41/%2f%c3%a9", "http://a/~A/%2F%C3%A9"},
      {"http://a/caf\xc3\xa9 menu?q=a b", "http://a/caf%C3%A9%20menu?q=a%20b"},
      {"http://a/b/./c/../d/%2e%2e/e/..", "http://a/b/d/%2E%2E/"},
      {"http://a/%2e/.%2e/%2e%2e%2e/a%2eb", "http://a/%2E/%2E%2E/.../a.b"},
      {"http://a/../../x?p=/../y", "http://a/x?p=/../y"},
      {"http://a/100%/%zz/%%34%31", "http://a/100%25/%25zz/%2541"},
      {"http://[0:0::1]:8080/", "http://[::1]:8080/"},
      {"http://2130706433/", "http://127.0.0.1/"},
      {"http://0x7f.1/", "http://127.0.0.1/"},
      {"http://user:p%40ss@a/", "http://a/"},
  };
  for (const auto& [text, key] : cases) {
    EXPECT_EQ(Url::parse(text).key(), key);
    EXPECT_EQ(Url::parse(key).key(), key);
  }
}

TEST(Url, RemembersHowItsEscapesWereWritten) {
  const Url url = Url::parse("HTTP://A:80/x/../%7e b/c?sig=x%2fy%3D#part");
  EXPECT_EQ(url.as_written(), "http://a/%7e%20b/c?sig=x%2fy%3D");
  EXPECT_EQ(url.resolve("%64").as_written(), "http://a/%7e%20b/%64");
}

TEST(Url, UrlsThatAnOriginCanTellApartDoNotCollide) {
  const std::vector<std::string> urls = {
      "http://a/b/c",      "http://a/b%2Fc",    "http://a/b%252Fc",    "http://a/b//c",
      "http://a/b/c/",     "http://a/B/c",      "https://a/b/c",       "http://a:81/b/c",
      "http://a:443/b/c",  "http://a./b/c",     "http://a/b/c?",       "http://a/b/c%3F",
      "http://a/?x=1&y=2", "http://a/?y=2&x=1", "http://a/?x=1%26y=2", "http://a/?x=a+b",
      "http://a/?x=a%2Bb", "http://a/?x=a%20b", "http://a/%00",        "http://a/%23",
      "http://a/"};
  std::set<std::string> keys;
  for (const std::string& url : urls) {
    EXPECT_TRUE(keys.insert(Url::parse(url).key()).second) << url;
  }
}

TEST(Url, RefusalsSayWhy) {
  const Pairs cases = {
      {"", "must start with http"},
      {"example.com/x", "must start with http"},
      {"localhost:80", "must start with http"},
      {"http:/a", "must start with http"},
      {"file:///x", "only http and https"},
      {"http:///x", "no host"},
      {"http://a b/", "not a valid host"},
      {"http://a%2Fb/", "not a valid host"},
      {"http://a:0/", "port"},
      {"http://a:65536/", "port"},
      {"http://::1/", "brackets"},
      {"http://[::g]/", "IPv6"},
      {"http://a\\@b/", "backslash"},
      {"http://a/x\r\nEvil: 1", "line break"},
      {"http://a/x\0y"s, "control character"},
  };
  for (const auto& refusal : cases) {
    EXPECT_SAYS(Url::parse(refusal.first), refusal.second);
  }
}

TEST(Url, KeepsCredentialsApart) {
  EXPECT_EQ(Url::parse("http://me:p%40ss@a/").credentials, "me:p@ss");
  EXPECT_EQ(Url::parse("http://me@a/").credentials, "me:");
  EXPECT_EQ(Url::parse("http://a/me@b").credentials, "");
}

TEST(Url, ResolvesReferences) {
  const Url base = Url::parse("http://a/b/c/d;p?q");
  const Pairs cases = {{"g", "http://a/b/c/g"},
                       {"/g", "http://a/g"},
                       {"//g", "http://g/"},
                       {"?y", "http://a/b/c/d;p?y"},
                       {"#s", "http://a/b/c/d;p?q"},
                       {"..", "http://a/b/"},
                       {"../../../g", "http://a/g"},
                       {"HTTPS://x/y", "https://x/y"},
                       {"g?y=http://z", "http://a/b/c/g?y=http://z"}};
  for (const auto& [reference, key] : cases) {
    EXPECT_EQ(base.resolve(reference).key(), key);
  }
}

TEST(Url, IsLoggedWithoutSecrets) {
  const Pairs cases = {
      {"http://me:secret@a/x@y?page=2#secret", "http://a/x@y?page=2"},
      {"http://me:sec/ret@a/x", "http://a/x"},
      {"me:secret@a/x", "a/x"},
      {"http://a/?api_key=secret&b=1&Token=secret",
       "http://a/?api_key=REDACTED&b=1&Token=REDACTED"},
      {"http://a/x y\nforged", "http://a/x%20y\\x0aforged"},
  };
  for (const auto& [text, logged] : cases) {
    EXPECT_EQ(redact_url(text), logged);
  }
}

}  // namespace
}  // namespace larder::http
