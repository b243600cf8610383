// A phone reads its own writes, also from a proxy that did not carry them.

#include "larder/base/files.h"
#include "larder/client/local/sha256.h"
#include "larder/tests/support/phone_fixture.h"

namespace larder::test {
namespace {

class OwnWrites : public PhoneTest {
 protected:
  // As a load balancer may choose.
  void write_through_the_other(const Request& request) {
    clock_.advance(Seconds(5));
    open(other_.client_options(), {});
    phone_.fetch(request);
    open();
    clock_.advance(Seconds(5));
  }

  RunningProxy other_{{"--allow-net=127.0.0.1"}, clock_};
};

TEST_F(OwnWrites, EndThePathsCopiesInAnotherProxy) {
  const std::string url = origin_.serve("/item?fields=name", kForAnHour, "old");
  origin_.serve("/item", "", "");
  ASSERT_EQ(read(url), "miss: old");
  origin_.serve("/item?fields=name", kForAnHour, "new");
  write_through_the_other({.url = origin_.url("/item"), .method = "PUT"});
  EXPECT_EQ(read(url), "miss: new");
  phone_.forget_everything();
  clock_.advance(Seconds(5));
  EXPECT_EQ(read(url), "hit: new");
  origin_.serve("/item?fields=name", kForAnHour, "newer");
  EXPECT_EQ(read_with(url, "Pragma: no-cache"), "miss: newer");
}

TEST_F(OwnWrites, EndAnImmutableCopyInAnotherProxy) {
  const std::string headers = "Cache-Control: max-age=3600, immutable";
  const std::string url = origin_.serve("/avatar", headers, "old");
  ASSERT_EQ(read(url), "miss: old");
  origin_.serve("/avatar", headers, "new");
  write_through_the_other({.url = url, .method = "PUT"});
  phone_.forget_everything();
  EXPECT_EQ(read(url), "miss: new");
}

TEST_F(OwnWrites, EndAGuessThatOnlyAnotherProxyHolds) {
  const std::string dated = "Last-Modified: Sat, 01 Jan 2000 00:00:00 GMT";
  const std::string cart = origin_.serve("/cart", dated, "empty");
  const std::string terms = origin_.serve("/terms", kForAnHour, "terms");
  const Request paid{.url = origin_.serve("/paid", "", "paid"), .cache_for = Seconds(3600)};
  read(cart);
  read(terms);
  read(paid);
  origin_.serve("/cart", dated, "full");
  write_through_the_other({.url = origin_.serve("/cart/add", "", ""), .method = "POST"});
  phone_.forget_everything();
  EXPECT_EQ(read(cart), "miss: full");
  EXPECT_EQ(read(terms), "hit: terms");
  EXPECT_EQ(read(paid), "hit: paid");
  phone_.forget_everything();
  clock_.advance(Seconds(5));
  EXPECT_EQ(read(cart), "hit: full");
}

TEST_F(OwnWrites, ThatTheInterceptorOf020ListedStillCount) {
  const std::string url = origin_.serve("/a%20b", kForAnHour, "old");
  read(url);
  origin_.serve("/a%20b", kForAnHour, "new");
  clock_.advance(Seconds(5));
  write_file(folder_.path() + "/okhttp-writes",
             concat({"larder-okhttp-writes 1\n", local::sha256(origin_.url("/a b")), " ",
                     std::to_string(clock_.now().time_since_epoch().count()), "\n"}));
  open();
  phone_.forget_everything();
  EXPECT_EQ(read(url), "miss: new");
}

TEST_F(OwnWrites, ByGetCountToo) {
  const std::string url = origin_.serve("/graphql?query=%7Ba%7D", kForAnHour, "old");
  read(url, Keep::lasting);
  origin_.serve("/graphql?query=%7Ba%7D", kForAnHour, "new");
  write_through_the_other({.url = origin_.serve("/graphql?query=mutation%7Bb%7D", "", "")});
  EXPECT_EQ(read(url), "miss: new");
}

TEST_F(OwnWrites, WithAnotherMethodInAHeaderCountToo) {
  const std::string url = origin_.serve("/item", kForAnHour, "old");
  read(url);
  origin_.serve("/item", kForAnHour, "new");
  write_through_the_other({.url = url, .headers = headers_from("X-HTTP-Method-Override: PUT")});
  EXPECT_EQ(read(url), "miss: new");
}

TEST_F(OwnWrites, ByGetCountWhenTheirAnswerIsLost) {
  int round = 0;
  for (Request write : {Request(), Request{.cache_for = Seconds(3600)},
                        Request{.headers = headers_from("Cache-Control: no-store")}}) {
    const std::string path = concat({"/", std::to_string(++round), "/graphql?query="});
    const std::string url = origin_.serve(path + "%7Ba%7D", kForAnHour, "old");
    read(url);
    origin_.serve(path + "%7Ba%7D", kForAnHour, "new");
    write.url = origin_.serve_and_close(path + "mutation%7Bb%7D", "");
    EXPECT_THROW(write_through_the_other(write), Error);
    open();
    clock_.advance(Seconds(5));
    EXPECT_EQ(read(url), "miss: new");
  }
}

TEST_F(OwnWrites, AreNotHiddenByADateOfTheSameSecond) {
  const auto serve = [&](const std::string& body) {
    return origin_.on("/item", [=](const http::Request& request, Socket& socket) {
      const bool is_unchanged = request.headers.has("If-Modified-Since");
      socket.send(
          raw_response(is_unchanged ? 304 : 200,
                       "Cache-Control: max-age=600\nLast-Modified: Sat, 01 Jan 2000 00:00:00 GMT",
                       is_unchanged ? "" : body));
    });
  };
  const std::string url = serve("old");
  read(url);
  serve("new");
  write_through_the_other({.url = url, .method = "PUT"});
  EXPECT_EQ(read(url), "miss: new");
}

TEST_F(OwnWrites, EndAQueryButNoPaidAnswer) {
  const auto post = [&](const std::string& path, const std::string& body) {
    return Request{.url = origin_.url(path),
                   .method = "POST",
                   .headers = headers_from("Content-Type: application/json"),
                   .body = http::Body(body),
                   .keep = Keep::lasting,
                   .cache_for = Seconds(3600)};
  };
  const Request query = post("/graphql", R"({"query": "{ a }"})");
  Request prompt = post("/ask", R"({"q": 1})");
  origin_.serve("*", "Content-Type: application/json", R"({"data": 1})");
  read(query);
  read(prompt);
  origin_.serve("*", "Content-Type: application/json", R"({"data": 2})");
  write_through_the_other(post("/graphql", R"({"query": "mutation { b }"})"));
  EXPECT_EQ(phone_.fetch(prompt).body.view(), R"({"data": 1})");
  phone_.forget_everything();
  EXPECT_EQ(phone_.fetch(query).body.view(), R"({"data": 2})");

  phone_.fetch({.url = prompt.url, .method = "POST"});
  phone_.forget_everything();
  EXPECT_EQ(read(prompt), R"(hit: {"data": 1})");
}

}  // namespace
}  // namespace larder::test
