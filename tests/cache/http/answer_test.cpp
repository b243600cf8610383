#include "larder/cache/http/answer.h"

#include "larder/cache/http/redirect.h"
#include "larder/cache/http/validation.h"
#include "larder/tests/support/expect.h"

namespace larder::http {
namespace {

using test::headers_from;

Response digits() {
  return {200,
          headers_from("ETag: \"a\"\nContent-Length: 10\nX: old\n"
                       "Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT\n"
                       "Date: Mon, 07 Nov 1994 08:49:37 GMT"),
          Body("0123456789")};
}

// Like "206 bytes 0-1/10 01".
std::string answer_to(const std::string& request, const std::string& method = "GET") {
  Response response = digits();
  tailor(response, {.method = method, .headers = headers_from(request)}, ManualClock().now());
  return concat({std::to_string(response.status), " ",
                 response.headers.first("Content-Range").value_or("-"), " ", response.body.view()});
}

TEST(Answer, ConditionsAndRanges) {
  const std::string whole = "200 - 0123456789";
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"If-None-Match: \"b\", W/\"a\"", "304 - "},
      {"If-None-Match: *", "304 - "},
      {"If-None-Match: \"b\"\nIf-Modified-Since: Mon, 07 Nov 1994 08:49:37 GMT", whole},
      {"If-Modified-Since: Sun, 06 Nov 1994 08:49:37 GMT", "304 - "},
      {"If-Modified-Since: Sun, 06 Nov 1994 08:49:36 GMT", whole},
      {"If-Modified-Since: yesterday", whole},
      {"Range: bytes=0-1", "206 bytes 0-1/10 01"},
      {"Range: bytes=8-", "206 bytes 8-9/10 89"},
      {"Range: bytes=8-99999999999999999999999", "206 bytes 8-9/10 89"},
      {"Range: bytes=-3", "206 bytes 7-9/10 789"},
      {"Range: bytes=-30", "206 bytes 0-9/10 0123456789"},
      {"Range: bytes=10-", "416 bytes */10 "},
      {"Range: bytes=-0", "416 bytes */10 "},
      {"Range: bytes=3-2", whole},
      {"Range: bytes=0-1,4-5", whole},
      {"Range: lines=0-1", whole},
      {"Range: bytes=0-1\nIf-Range: \"a\"", "206 bytes 0-1/10 01"},
      {"Range: bytes=0-1\nIf-Range: Sun, 06 Nov 1994 08:49:37 GMT", "206 bytes 0-1/10 01"},
      {"Range: bytes=0-1\nIf-Range: W/\"a\"", whole},
      {"Range: bytes=0-1\nIf-Range: \"b\"", whole},
  };
  for (const auto& [request, expected] : cases) {
    EXPECT_EQ(answer_to(request), expected) << request;
  }
  EXPECT_EQ(answer_to("Range: bytes=0-1", "HEAD"), "200 - ");
}

TEST(Freshen, TakesNewHeadersButNotThoseThatDescribeTheBytes) {
  const Response freshened =
      freshen(digits(),
              {304, headers_from("X: new\nX: newer\nContent-Length: 3\nContent-Encoding: gzip")})
          .value();
  EXPECT_EQ(freshened.status, 200);
  EXPECT_EQ(join(freshened.headers.list("X"), " "), "new newer");
  EXPECT_EQ(freshened.headers.first("Content-Length"), "10");
  EXPECT_FALSE(freshened.headers.has("Content-Encoding"));
}

TEST(Freshen, RefusesAnUpdateAboutAnotherBody) {
  EXPECT_TRUE(freshen(digits(), {304, headers_from("ETag: W/\"a\"")}));
  EXPECT_FALSE(freshen(digits(), {304, headers_from("ETag: \"b\"")}));
  EXPECT_FALSE(
      freshen(digits(), {304, headers_from("Last-Modified: Mon, 07 Nov 1994 08:49:37 GMT")}));
  EXPECT_TRUE(freshen(digits(), {200, headers_from("ETag: \"a\"\nContent-Length: 10")}));
  EXPECT_FALSE(freshen(digits(), {200, headers_from("ETag: \"a\"\nContent-Length: 11")}));
  EXPECT_FALSE(freshen(digits(), {404, {}}));
  EXPECT_FALSE(freshen({200, {}}, {304, headers_from("ETag: \"b\"")}));
  EXPECT_FALSE(freshen(digits(), {304, {{"Y", std::string(300'000, 'y')}}}));
}

TEST(Redirect, ChangesTheMethodAsBrowsersDo) {
  const std::vector<std::tuple<int, std::string, std::string>> cases = {
      {301, "POST", "GET"},  {302, "PUT", "PUT"},   {303, "PUT", "GET"},
      {303, "HEAD", "HEAD"}, {307, "POST", "POST"}, {308, "POST", "POST"}};
  for (const auto& [status, before, after] : cases) {
    Request request{"", before, headers_from("Content-Type: a/b\nIf-Match: *"), Body("x")};
    follow_redirect(request, Url::parse("http://a/"), {status, headers_from("Location: /b")},
                    nullptr);
    EXPECT_EQ(request.method, after);
    EXPECT_EQ(request.body.empty(), before != after);
    EXPECT_EQ(request.headers.empty(), before != after);
  }
}

TEST(Invalidation, ReachesOnlyTheSameOriginAndOnlyAfterASuccessfulWrite) {
  const Url url = Url::parse("http://a/x");
  const Headers headers = headers_from("Location: /y\nContent-Location: http://b/z");
  EXPECT_EQ(invalidated_keys("POST", url, {201, headers}, nullptr),
            (std::vector<std::string>{"http://a/x", "http://a/y"}));
  EXPECT_TRUE(invalidated_keys("POST", url, {500, headers}, nullptr).empty());
  EXPECT_TRUE(invalidated_keys("OPTIONS", url, {200, headers}, nullptr).empty());
}

}  // namespace
}  // namespace larder::http
