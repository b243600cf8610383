#include "larder/base/units.h"

#include "larder/base/endpoint.h"
#include "larder/tests/support/expect.h"

namespace larder {
namespace {

TEST(Sizes, ReadAsPeopleTypeThem) {
  for (const char* text : {"64M", "64 MiB", "64mb", "64Mi", " 65536k ", "67108864", "67108864 B"}) {
    EXPECT_EQ(parse_size(text), 64 * kMiB) << text;
  }
  EXPECT_EQ(parse_size("1.5gb"), 1536 * kMiB);
  EXPECT_EQ(parse_size(".5K"), 512);
  EXPECT_EQ(parse_size("0"), 0);
}

TEST(Sizes, RefuseWhatIsUnclear) {
  for (const char* text : {"", "M", "-1", "1,5G", "1e9", "64 MX", "1.2.3", "99999999T", "nan"}) {
    EXPECT_SAYS(parse_size(text), "is not a size") << text;
  }
}

TEST(Durations, ReadAsPeopleTypeThem) {
  for (const char* text : {"90s", "90", "1.5m", "1m30s", "1 min 30 sec", "90000ms"}) {
    EXPECT_EQ(parse_duration(text), Seconds(90)) << text;
  }
  EXPECT_EQ(parse_duration("2d"), std::chrono::hours(48));
  for (const char* text : {"", "s", "-1s", "1m30", "1 2", "1.2.3", "5 weeks", "9999999999d"}) {
    EXPECT_SAYS(parse_duration(text), "is not a duration") << text;
  }
}

TEST(Sizes, AreShownInTheNearestUnit) {
  EXPECT_EQ(format_size(1023), "1023 B");
  EXPECT_EQ(format_size(1536), "1.5 KiB");
  EXPECT_EQ(format_size(15 * kMiB), "15 MiB");
}

TEST(Endpoints, TakeNamesAndBothKindsOfAddress) {
  EXPECT_EQ(Endpoint::parse("localhost:80"), (Endpoint{"localhost", 80}));
  EXPECT_EQ(Endpoint::parse("[::1]:9090").host, "::1");
  EXPECT_EQ(Endpoint::parse("[::1]:9090").to_string(), "[::1]:9090");
  for (const char* text :
       {"9090", ":9090", "host", "host:", "host:65536", "::1:80", "http://a:1"}) {
    EXPECT_SAYS(Endpoint::parse(text), "is not HOST:PORT") << text;
  }
}

}  // namespace
}  // namespace larder
