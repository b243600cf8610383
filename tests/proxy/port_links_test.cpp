// Where the HTTP port's links lead, and what a browser brings to it.

#include "larder/tests/support/door_fixture.h"

namespace larder::test {
namespace {

class PortLinks : public DoorFixture {
 protected:
  void TearDown() override { proxy_.reset(); }

  /// What becomes of the origin's header on its way to the caller.
  std::string rewritten(const std::string& target, const std::string& name,
                        const std::string& value, const std::string& headers = "") {
    origin_.serve("*", concat({name, ": ", value}), "");
    return header_of(http_get(target, "Host: door:1\n" + headers), name);
  }

  /// The value of a header as the origin gets it, with the URL in the path.
  std::string passed_on(const std::string& headers, std::string_view name) {
    EXPECT_EQ(http_get("/" + origin_.serve("/a", "", ""), headers).status, 200);
    return header_of(origin_.last_request(), name);
  }

  const std::string base_ = "/" + origin_.url("");
  const std::string token_ = "Larder-Token: hunter2";
  ScriptedOrigin other_;
};

TEST_F(PortLinks, WithTheUrlInThePathEveryLinkLeadsBack) {
  const std::string target = base_ + "/x/y";
  EXPECT_EQ(rewritten(target, "Link", R"(<?a=1,2>; rel="next", <https://b.test/z>; rel=last)"),
            concat({"<http://door:1", target,
                    R"(?a=1,2>; rel="next", <http://door:1/https://b.test/z>; rel=last)"}));
  EXPECT_EQ(rewritten(target, "Link", "<//b.test/>", "X-Forwarded-Proto: https"),
            "<https://door:1/http://b.test/>");
  EXPECT_EQ(rewritten(target, "Link", "<urn:a>; rel=type"), "<urn:a>; rel=type");
  EXPECT_EQ(rewritten(target, "Content-Location", "z"), base_ + "/x/z");
  for (const char* refresh :
       {"5; url=https://b.test/z", "5;URL = 'https://b.test/z'", "5,https://b.test/z"}) {
    EXPECT_EQ(rewritten(target, "Refresh", refresh), "5; url=/https://b.test/z") << refresh;
  }
  EXPECT_EQ(rewritten(target, "Refresh", "5"), "5");
}

TEST_F(PortLinks, TheStoredCopyKeepsTheOriginsLinks) {
  const std::string url = origin_.serve("/a", concat({kCacheable, "\nLink: </b>"}), "");
  for (const std::string host : {"one", "two"}) {
    EXPECT_EQ(header_of(http_get("/" + url, "Host: " + host), "Link"),
              concat({"<http://", host, base_, "/b>"}));
  }
  EXPECT_EQ(header_of(get(url), "Link"), "</b>");
  EXPECT_EQ(origin_.request_count(), 1);
}

TEST_F(PortLinks, EarlyHintsLeadBackToo) {
  const std::string url = origin_.serve_and_close(
      "/a", "HTTP/1.1 103 Early Hints\r\nLink: </s>\r\n\r\n" + raw_response(200, "", ""));
  EXPECT_EQ(header_of(caller().get("/" + url, "Host: door").receive_head(), "Link"),
            concat({"<http://door", base_, "/s>"}));
}

TEST_F(PortLinks, AReverseProxyWithholdsOnlyTheLinksThatWouldTakeATokenAway) {
  reopen({"--origin", origin_.url("")});
  EXPECT_EQ(rewritten("/a", "Link", concat({"<", origin_.url("/b>")})), "<http://door:1/b>");
  EXPECT_EQ(rewritten("/a", "Link", "</b>", token_), "</b>");
  EXPECT_EQ(rewritten("/a", "Link", "<https://b.test/>"), "<https://b.test/>");
  for (const std::string link :
       {"https://b.test/", "//b.test", "///b.test", "\\\\b.test", "/\\b.test", "http://u:p@b.test/",
        "https:b.test", " //b.test", "/\t/b.test"}) {
    EXPECT_TRUE(
        rewritten("/a", "Link", concat({"<", link, ">"}), token_).starts_with("<http://door:1/"))
        << link;
  }
  const HttpReply refusal = http_get(rewritten("/a", "Location", "https://b.test/z", token_));
  EXPECT_EQ(refusal.status, 403);
  EXPECT_CONTAINS(refusal.body, "https://b.test/z");
}

TEST_F(PortLinks, ARedirectIsFollowedForACallerWhoWouldTakeTheTokenAlong) {
  const std::string there = other_.serve("/z", "Set-Cookie: b=2\nClear-Site-Data: \"*\"", "there");
  const std::string url = origin_.serve("/x", "Set-Cookie: a=1\nLocation: " + there, "", 302);
  const auto expect_followed = [&](const std::string& target) {
    EXPECT_EQ(header_of(http_get(target), "Location"), there);
    const HttpReply reply = http_get(target, token_ + "\nAuthorization: a");
    EXPECT_EQ(reply.body, "there");
    EXPECT_EQ(join(reply.headers.list("Set-Cookie"), " and "), "a=1");
    EXPECT_FALSE(reply.headers.has("Clear-Site-Data"));
    EXPECT_CONTAINS(header_of(reply, "Content-Security-Policy"), "sandbox");
    EXPECT_FALSE(other_.last_request().headers.has("Larder-Token"));
    EXPECT_FALSE(other_.last_request().headers.has("Authorization"));
  };
  expect_followed(url);
  EXPECT_EQ(http_get(url, "Proxy-Authorization: Bearer hunter2").status, 302);
  reopen({"--origin", origin_.url("")});
  expect_followed("/x");
}

TEST_F(PortLinks, TheGuardsHoldForThatHop) {
  const std::string there = "http://b.test:" + std::to_string(other_.endpoint().port);
  origin_.serve("/x", "Location: " + there, "", 302);
  reopen({"--origin", origin_.url(""), "--allow-host=127.0.0.1"});
  EXPECT_EQ(http_get("/x", token_).status, 403);
  EXPECT_EQ(other_.connection_count(), 0);

  const ScriptedOrigin inside("127.0.0.2");
  origin_.serve("/x", "Location: " + inside.url("/"), "", 302);
  reopen({"--origin", origin_.url(""), "--allow-net", "127.0.0.1"});
  EXPECT_EQ(http_get("/x", token_).status, 403);
  EXPECT_EQ(inside.connection_count(), 0);
}

TEST_F(PortLinks, AForwardProxyWithholdsAnHttpsLinkFromACallerWithTheTokenInAHeader) {
  const std::string url = origin_.url("/a");
  EXPECT_EQ(rewritten(url, "Link", "<https://b.test/>"), "<https://b.test/>");
  EXPECT_EQ(rewritten(url, "Link", "<http://b.test/>", token_), "<http://b.test/>");
  const std::string withheld = rewritten(url, "Location", "https://b.test/", token_);
  EXPECT_TRUE(withheld.starts_with(origin_.url("/")));
  EXPECT_EQ(http_get(withheld).status, 403);
}

TEST_F(PortLinks, InThePathARedirectUnderARulesTtlIsFollowedAndKept) {
  const ScratchFolder folder;
  reopen({"--config", folder.write("rule.toml", "[rule.a]\nmatch = 'http://*'\nttl = '1h'")});
  origin_.on("*", [this](const http::Request& request, Socket& socket) {
    origin_.serve("/answer", "", request.url);
    socket.send(raw_response(302, "Location: /answer", ""));
  });
  for (const std::string question : {"/a", "/b", "/a", "/b"}) {
    EXPECT_EQ(http_get("/" + origin_.url(question)).body, question);
  }
  EXPECT_EQ(origin_.request_count(), 4);
}

TEST_F(PortLinks, OnlyABrowsersCredentialsAreSifted) {
  const std::string sent = "Cookie: app=1; larder~own=2\nAuthorization: Basic a\n";
  for (const char* browser :
       {"Sec-Fetch-Site: none", "Host: lan\nUser-Agent: Mozilla/5.0\nAccept-Language: en"}) {
    EXPECT_EQ(passed_on(sent + browser, "Cookie"), "own=2") << browser;
    EXPECT_EQ(passed_on(sent + browser, "Authorization"), "(none)") << browser;
  }
  for (const char* program :
       {"User-Agent: curl/8", "Host: lan\nUser-Agent: Mozilla/5.0",
        "User-Agent: Mozilla/5.0\nAccept-Language: en",
        "Host: lan\nUser-Agent: Mozilla/5.0\nAccept-Language: *\nSec-Fetch-Mode: cors"}) {
    EXPECT_EQ(passed_on(sent + program, "Cookie"), "app=1; larder~own=2") << program;
    EXPECT_EQ(passed_on(sent + program, "Authorization"), "Basic a") << program;
  }
  EXPECT_EQ(passed_on("Sec-Fetch-Site: none\nAuthorization: Bearer a", "Authorization"),
            "Bearer a");
}

TEST_F(PortLinks, AnOriginInThePathCannotSpeakForThePortsHost) {
  EXPECT_EQ(rewritten(base_, "Clear-Site-Data", "\"cookies\""), "(none)");
  EXPECT_EQ(rewritten(base_, "Strict-Transport-Security", "max-age=9"), "(none)");
  EXPECT_EQ(rewritten(base_, "Set-Cookie", "a=1; Path=/" + std::string(1100, 'x'),
                      "Sec-Fetch-Site: none"),
            "larder~a=1; Path=" + base_);
}

}  // namespace
}  // namespace larder::test
