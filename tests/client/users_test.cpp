// Nobody gets another's copy, from the device or from the proxy.

#include "larder/tests/support/phone_fixture.h"

namespace larder::test {
namespace {

using Users = PhoneTest;

TEST_F(Users, EachUserHasTheirOwnCopyAndFlashHasNoSecret) {
  for (const std::string name : {"Authorization", "Cookie", "X-Api-Key"}) {
    for (const std::string& vary : {std::string(), "\nVary: " + name}) {
      open();
      phone_.purge_everything();
      const std::string url =
          origin_.on("/a?key=SECRET", [=](const http::Request& request, Socket& socket) {
            socket.send(
                raw_response(200, "Cache-Control: private, max-age=600\nSet-Cookie: SECRET" + vary,
                             header_of(request, name).substr(0, 3)));
          });
      EXPECT_EQ(read_with(url, name + ": aliceSECRET", Keep::lasting), "miss: ali");
      EXPECT_EQ(read_with(url, name + ": bobSECRET", Keep::lasting), "miss: bob");
      EXPECT_EQ(read(url, Keep::lasting), "miss: (no");
      EXPECT_FALSE(contains(content_of(folder_.path()), "SECRET"));
      open();
      EXPECT_EQ(read_with(url, name + ": aliceSECRET"), "revalidated on device: ali");
      phone_.notify(Event::offline);
      EXPECT_EQ(read_with(url, name + ": bobSECRET"), "stale on device: bob");
      EXPECT_ERROR(read_with(url, name + ": carol"), offline);
    }
  }
}

TEST_F(Users, AnAccountKeepsItsCopiesAcrossTokensAndApartFromOthers) {
  const std::string url = serve_echo("/me", "Cache-Control: private, max-age=600", "Authorization");
  const auto read_as = [&](const std::string& account, const std::string& token) {
    Request request{.url = url, .keep = Keep::lasting, .account = account};
    if (!token.empty()) {
      request.headers.add("Authorization", token);
    }
    return read(request);
  };
  EXPECT_EQ(read_as("alice", "a1"), "miss: a1");
  EXPECT_EQ(read_as("alice", "a2"), "hit on device: a1");
  EXPECT_EQ(read_as("bob", "b1"), "miss: b1");
  EXPECT_EQ(read_as("", "a1"), "miss: a1");
  EXPECT_EQ(read_as("alice", ""), "miss: (none)");
  EXPECT_FALSE(contains(content_of(folder_.path()), "alice"));
  restart_offline();
  EXPECT_EQ(read_as("alice", "a3"), "stale on device: a1");
}

TEST_F(Users, TheProxyKeepsAPhonesCookieApartEvenIfTheOriginDoesNotAskForThat) {
  const std::string url = serve_echo("/me", "Cache-Control: max-age=600", "Cookie");
  EXPECT_EQ(read_with(url, "Cookie: alice"), "miss: alice");
  EXPECT_EQ(read_with(url, "Cookie: bob"), "miss: bob");
  EXPECT_EQ(read(url), "miss: (none)");
  EXPECT_EQ(read_with(url, "Cookie: carol"), "miss: carol");
  EXPECT_EQ(read_with(url, "Cookie: alice"), "hit on device: alice");
  client_.purge(url);
  EXPECT_TRUE(has_heard(4));
}

TEST_F(Users, WithoutAStatedLifetimeAnyHeaderMaySayWhoseACopyIs) {
  const std::string url = serve_echo("/a", "", "X-Tenant");
  read_with(url, "X-Tenant: north", Keep::lasting);
  read_with(serve_echo("/b", "", "X-None"), "X-Tenant: SECRET", Keep::lasting);
  EXPECT_FALSE(contains(content_of(folder_.path()), "SECRET"));
  restart_offline();
  EXPECT_EQ(read_with(url, "X-Tenant: north\nX-Request-Id: 7"), "stale on device: north");
  EXPECT_ERROR(read_with(url, "X-Tenant: south"), offline);
  EXPECT_ERROR(read(url), offline);
}

TEST_F(Users, SoItMayForAPrivateCopyThatNoKnownCredentialExplains) {
  const std::string url = serve_echo("/a", "Cache-Control: private, max-age=600", "X-User-Id");
  EXPECT_EQ(read_with(url, "X-User-Id: 1"), "miss: 1");
  EXPECT_EQ(read_with(url, "X-User-Id: 2"), "miss: 2");
  EXPECT_EQ(read_with(url, "X-User-Id: 1"), "hit on device: 1");
}

TEST_F(Users, AnAccountWithATokenKeepsItsCopiesAcrossCookiesUnlessTheyVaryOnThem) {
  const auto read_as = [&](const std::string& url, std::string_view headers) {
    return read(
        {.url = url, .headers = headers_from(headers), .keep = Keep::pinned, .account = "alice"});
  };
  const std::string plain = serve_echo("/plain", "", "Cookie");
  const std::string varied = serve_echo("/varied", "Vary: Cookie", "Cookie");
  read_as(plain, "Authorization: a\nCookie: 1");
  read_as(varied, "Authorization: a\nCookie: 1");
  restart_offline();
  EXPECT_EQ(read_as(plain, "Authorization: b\nCookie: 2"), "stale on device: 1");
  EXPECT_EQ(read_as(varied, "Authorization: b\nCookie: 1"), "stale on device: 1");
  EXPECT_ERROR(read_as(varied, "Authorization: b\nCookie: 2"), offline);
  EXPECT_ERROR(read_as(plain, "Cookie: 2"), offline);
}

}  // namespace
}  // namespace larder::test
