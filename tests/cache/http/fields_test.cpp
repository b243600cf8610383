#include "larder/cache/http/date.h"
#include "larder/cache/http/directives.h"
#include "larder/cache/http/vary.h"
#include "larder/tests/support/expect.h"

namespace larder::http {
namespace {

using test::headers_from;

const TimePoint kToday = ManualClock().now();  // In 2027.

Directives directives_of(const std::string& value) {
  return response_directives({{"Cache-Control", value}});
}

TEST(Date, ReadsTheThreeFormats) {
  for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT",
                           "Sun Nov  6 08:49:37 1994", "sun, 06 NOV 1994 08:49:37 gmt"}) {
    EXPECT_EQ(parse_date(text, kToday), TimePoint(Seconds(784'111'777))) << text;
  }
  EXPECT_EQ(format_date(TimePoint(Seconds(784'111'777))), "Sun, 06 Nov 1994 08:49:37 GMT");
}

TEST(Date, ATwoDigitYearIsAtMostFiftyYearsAhead) {
  EXPECT_GT(parse_date("Friday, 01-Jan-77 00:00:00 GMT", kToday), kToday);
  EXPECT_LT(parse_date("Sunday, 01-Jan-78 00:00:00 GMT", kToday).value(), kToday);
}

TEST(Date, RefusesEverythingElse) {
  for (const char* text :
       {"", "0", "20300101", "Sun, 6 Nov 1994 08:49:37 GMT", "Sun, 06 Nov 1994 08:49:37 EST",
        "Sun, 30 Feb 2030 00:00:00 GMT", "Sun, 06 Nov 1994 24:00:00 GMT",
        "Sun, 06 Nov 94 08:49:37 GMT", "Sun, 06 Nov 1994 08:49:37 GMT, again"}) {
    EXPECT_EQ(parse_date(text, kToday), std::nullopt) << text;
  }
}

TEST(Directives, ReadMaxAge) {
  const std::vector<std::pair<std::string, int64_t>> cases = {
      {"max-age=5", 5},
      {"MAX-AGE=005", 5},
      {"max-age=\"5\"", 5},
      {"x=\"a, max-age=9\", max-age=5", 5},
      {"max-age=5, max-age=9", 5},
      {"max-age=-5", 0},
      {"max-age=5s", 0},
      {"max-age", 0},
      {"max-age = 5", 0},
      {"max-age=99999999999999999999999", kForever.count()}};
  for (const auto& [value, seconds] : cases) {
    EXPECT_EQ(directives_of(value).max_age, Seconds(seconds)) << value;
  }
}

TEST(Directives, AFieldListNarrowsNoCacheAndPrivateOnlyIfItIsValid) {
  const Directives narrowed = directives_of("no-cache=\"A, B\", private=C");
  EXPECT_FALSE(narrowed.no_cache || narrowed.is_private);
  EXPECT_EQ(narrowed.no_cache_fields, (std::vector<std::string>{"A", "B"}));
  EXPECT_TRUE(directives_of("private=\"\"").is_private);
  EXPECT_TRUE(directives_of("private; max-age=5").is_private);
}

TEST(Directives, PragmaCountsOnlyInARequestWithoutCacheControl) {
  EXPECT_TRUE(request_directives(headers_from("Pragma: no-cache")).no_cache);
  EXPECT_FALSE(request_directives(headers_from("Pragma: no-cache\nCache-Control: x")).no_cache);
  EXPECT_FALSE(response_directives(headers_from("Pragma: no-cache")).no_cache);
}

TEST(Headers, HopByHopFieldsGoWithThoseThatConnectionNames) {
  Headers headers = headers_from("A: 1\nConnection: close, b\nB: 2\nKeep-Alive: 5\na: 3");
  remove_hop_by_hop(headers);
  EXPECT_EQ(headers, headers_from("A: 1\na: 3"));
}

TEST(Vary, DecidesWhichRequestsAreTheSame) {
  struct Case {
    const char* response;
    const char* first;
    const char* second;
    bool same;
  };
  const std::vector<Case> cases = {
      {"", "A: 1", "A: 2", true},
      {"Vary: a", "A: 1", "a: 1\nB: 2", true},
      {"Vary: A", "A: 1", "A: 2", false},
      {"Vary: A", "A: x", "A: X", false},
      {"Vary: A", "", "A:", false},
      {"Vary: A", "A: 1, 2", "A: 1\nA: 2", true},
      {"Vary: A", "A: \"1, 2\"", "A: \"1,2\"", false},
      {"Vary: A\nVary: B", "A: 1\nB: 2", "A: 2\nB: 1", false},
      {"Vary: Cookie", "Cookie: a=1, 2", "Cookie: a=1,2", false},
      {"Vary: Accept-Language", "Accept-Language: en, DE; q=0.5", "Accept-Language: EN,de;q=0.5",
       true},
      {"Vary: Accept-Language\nContent-Language: de", "", "Accept-Language: de, en;q=0.9", true},
      {"Vary: Accept-Language\nContent-Language: de", "", "Accept-Language: de;q=0.9, en", false},
      {"Vary: Accept-Language\nContent-Language: de", "", "Accept-Language: en, de", false},
      {"Content-Encoding: gzip", "Accept-Encoding: gzip", "", false},
  };
  for (const Case& c : cases) {
    const Headers selecting = selecting_headers(headers_from(c.first), headers_from(c.response));
    EXPECT_EQ(selects(headers_from(c.second), selecting, headers_from(c.response)), c.same)
        << c.first << " / " << c.second;
  }
}

TEST(Vary, ACodingMustHaveBeenAskedFor) {
  EXPECT_FALSE(accepts_coding({}, "gzip"));
  EXPECT_TRUE(accepts_coding(headers_from("Accept-Encoding: br, GZIP;q=0.1"), "gzip"));
  EXPECT_TRUE(accepts_coding(headers_from("Accept-Encoding: *"), "gzip"));
  EXPECT_FALSE(accepts_coding(headers_from("Accept-Encoding: *, gzip;q=0.0"), "gzip"));
}

}  // namespace
}  // namespace larder::http
