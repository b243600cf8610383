// A recording has no credential, and all that is none.

#include "larder/cache/random.h"
#include "larder/proxy/record/har.h"
#include "larder/proxy/record/hiding.h"
#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/record/secrets.h"
#include "larder/tests/support/api_fixture.h"
#include "larder/tests/support/expect.h"

namespace larder::test {
namespace {

using proxy::Exchange;

Exchange exchange_of(const ApiCall& call, const std::string& body = "",
                     const std::string& headers = "Content-Type: application/json") {
  return {call.to("https://example.com"), {200, headers_from(headers), http::Body(body)}};
}

std::vector<Exchange> all_scrubbed(std::vector<Exchange> exchanges) {
  proxy::Scrubber scrubber;
  scrubber.learn_variable("VENDOR_API_KEY", "from-the-environment-1");
  for (const Exchange& exchange : exchanges) {
    scrubber.learn(exchange);
  }
  for (Exchange& exchange : exchanges) {
    scrubber.scrub(exchange);
  }
  return exchanges;
}

TEST(RecordedSecrets, NoneIsLeftWhereverItWasSentOrRepeated) {
  const std::string form = "Content-Type: application/x-www-form-urlencoded";
  const std::vector<ApiCall> calls = {
      {"GET /", "", "Authorization: Bearer s3cr/et+77"},
      {"GET /", "", "Authorization: Basic " + to_base64("ann:s3cr/et+77")},
      {"GET /", "", "Authorization: Basic " + to_base64("s3cr/et+77:")},
      {"GET /", "", "Cookie: theme=dark; session=s3cr/et+77"},
      {"GET /", "", "X-Api-Key: s3cr/et+77"},
      {"GET /?a=1&key=s3cr%2Fet%2B77"},
      {"POST /", R"({"user": {"password" : "s3cr/et+77"}})"},
      {"POST /", R"({"query": "mutation { login(password: \"s3cr/et+77\") }"})"},
      {"POST /", "grant_type=x&client_secret=s3cr%2Fet%2B77", form},
      {"POST /", "password1=s3cr%2Fet%2B77", form},
      {"POST /", "<a:Password Type=\"x\"><![CDATA[s3cr/et+77]]></a:Password>",
       "Content-Type: text/xml"},
      {"POST /", "<login password=\"s3cr/et+77\"/>", "Content-Type: text/xml"},
      {"POST /", R"({"api_key": ["s3cr/et+77"]})"},
      {"POST /", R"({"api_keys": ["other-1", "s3cr/et+77"]})"},
      {"POST /", "payload=%7B%22password%22%3A+%22s3cr%2Fet%2B77%22%7D", form},
      {"GET /?variables=%7B%22password%22%3A%22s3cr%2Fet%2B77%22%7D"},
      {"POST /", R"({"password": {"value": "s3cr/et+77"}})"},
      {"POST /", R"({"password": {"S": "s3cr/et+77"}})"},
      {"POST /", "a:\n  access_token: s3cr/et+77\n", "Content-Type: application/yaml"},
      {"POST /", "<Login><Password>s3cr/et+77</Password></Login>", "Content-Type: text/xml"},
      {"POST /", "--b\r\nContent-Disposition: form-data; name=\"token\"\r\n\r\ns3cr/et+77\r\n--b--",
       "Content-Type: multipart/form-data; boundary=b"}};
  for (const ApiCall& call : calls) {
    const std::string text = proxy::to_har(all_scrubbed({exchange_of(
        call, R"(["s3cr/et+77", "s3cr\/et+77", "x\ns3cr/et+77", "/?t=s3cr%2Fet%2B77"])",
        "X-Seen: s3cr/et+77")}));
    EXPECT_FALSE(contains(text, "s3cr") || contains(text, "Basic")) << text;
  }
}

TEST(RecordedSecrets, AnIssuedKeyGoesUnderADoubtfulNameToo) {
  const std::string key = "issued0123456789abcdef";
  for (const ApiCall& call : std::vector<ApiCall>{
           {"POST /", R"({"key": ")" + key + "\"}"},
           {"POST /", R"({"grant_type": "authorization_code", "code": ")" + key + "\"}"},
           {"POST /", R"([{"name": "Authorization", "value": "Bearer )" + key + "\"}]"},
           {"GET /a;jsessionid=" + key}}) {
    const std::string text = proxy::to_har(all_scrubbed({exchange_of(call, "[\"" + key + "\"]")}));
    EXPECT_FALSE(contains(text, "issued")) << text;
  }
}

TEST(RecordedSecrets, AMemberThatMayBeDataMatchesNoOtherUnlessAVariableHeldIt) {
  const auto fits_another = [](const std::string& name, const std::string& value) {
    const auto body = [&](std::string_view one) {
      return concat({"{\"", name, "\":\"", one, "\"}"});
    };
    const Exchange kept = all_scrubbed({exchange_of({"POST /", body(value)})}).at(0);
    EXPECT_TRUE(proxy::fits(kept.request.body.view(), body(value))) << value;
    return proxy::fits(kept.request.body.view(), body("another"), {}, proxy::Dummies::taken);
  };
  EXPECT_FALSE(fits_another("key", "9f86d081884c7d659a2feaa0"));
  EXPECT_FALSE(fits_another("token", "wrapped-bitcoin"));
  EXPECT_TRUE(fits_another("key", "from-the-environment-1"));
  EXPECT_TRUE(fits_another("token", "9f86d081884c7d659a2feaa0"));
  EXPECT_FALSE(proxy::fits(all_scrubbed({exchange_of({"GET /?key=colour"})}).at(0).request.url,
                           "https://example.com/?key=size"));
}

TEST(RecordedSecrets, WhatAResponseHandsOutGoesEvenUnderAnUnknownName) {
  const std::string text = proxy::to_har(all_scrubbed(
      {exchange_of({"POST /login"}, R"({"ticket": "issued-1-aaaa", "refresh_token": "issued-2-aaaa",
         "link": "https://cdn.example/a?x=1\u0026X-Amz-Signature=issued3aaaaaaaaaaaaaaaa",
         "body": "{\"password\": \"issued-7-aaaa\"}", "db": "postgres://app:issued-8-aaaa@db/x",
         "note": "use ghp_issued4aaaaaaaaaaaaaaaaaaaaaaaaaaaa or from-the-environment-1."})",
                   "Set-Cookie: id=issued-5; Path=/\nX-Auth-Token: issued-6-aaaa\n"
                   "Location: /#access_token=issued-9-aaaa"),
       exchange_of({"GET /me", "", "Authorization: Bearer issued-1-aaaa"})}));
  EXPECT_FALSE(contains(text, "issued") || contains(text, "environment")) << text;
  EXPECT_CONTAINS(text, "; Path=/");
}

TEST(RecordedSecrets, AStreamMayRepeatOneInPieces) {
  const auto stream = [](std::initializer_list<const char*> pieces) {
    std::string events;
    for (const char* piece : pieces) {
      events += concat({R"(data: {"id": "1", "text": ")", piece, "\"}\n\n"});
    }
    return events;
  };
  const Exchange kept =
      all_scrubbed({exchange_of({"GET /", "", "X-Api-Key: real-key-0123456789"},
                                stream({"it is real-", "key-0123", "456789, yes"}),
                                "Content-Type: text/event-stream")})
          .at(0);
  EXPECT_EQ(kept.response.body.view(), stream({"it is REDACTED-xapikey", "", ", yes"}));
}

TEST(RecordedSecrets, TwoIssuedTokensStayTwo) {
  const std::vector<Exchange> kept =
      all_scrubbed({exchange_of({"POST /login"}, R"({"access_token": "issued-1"})"),
                    exchange_of({"POST /refresh"}, R"({"access_token": "issued-2"})")});
  EXPECT_NE(kept[0].response.body.view(), kept[1].response.body.view());
}

TEST(RecordedSecrets, AndKeepTheirPlaceholdersWhereTheyAreRepeated) {
  const auto call = [](const std::string& sent, const std::string& given) {
    return exchange_of({"POST /", "", sent}, "", "Mcp-Session-Id: " + given);
  };
  const std::vector<Exchange> kept = all_scrubbed(
      {call("", "issued-1"), call("", "issued-2"), call("Mcp-Session-Id: issued-2", "issued-2")});
  EXPECT_EQ(kept[2].response.headers, kept[1].response.headers);
}

TEST(RecordedSecrets, ASecretThatIsJsonKeepsItsForm) {
  const Exchange kept =
      all_scrubbed(
          {exchange_of({"POST /"},
                       R"({"SecretString": "{\"user\": \"ann\", \"port\": 1, \"p\":\"a b\"}"})")})
          .at(0);
  EXPECT_EQ(
      kept.response.body.view(),
      R"({"SecretString": "{\"user\": \"REDACTED-user\", \"port\": 1, \"p\":\"REDACTED-p\"}"})");
}

TEST(RecordedSecrets, OrdinaryDataStays) {
  const std::string body =
      R"({"password": "Forgot your password?", "key": "PROJ-12345", "user": "alice",
    "token": "international", "api-key": "^1.0.0-beta.12", "sell_token": "0xdAC17F958D2ee523a22062",
     "next_page_token": "CiAKGjBpNDd2Nmp2Zml2cXRw", "theme": "default",
    "a": [{"token": ".getElementsByClassName"}, {"token": "internationalization"},
          {"token": "wrapped-bitcoin"}, {"token": "--------------------------------"}],
    "code": "x = f(api_key=\"your-key-here\");", "secret": {"type": "string"}})";
  const std::string line = "POST /?code=SUMMER24&author=tolkien&pageToken=CiAKGjBpNDd2Nmp2Zml2cXRw";
  const Exchange sent = exchange_of({line, R"({"password": "password", "max_tokens": 5})",
                                     "X-User: alice\nCookie: theme=default"},
                                    body);
  const Exchange kept = all_scrubbed({sent}).at(0);
  EXPECT_EQ(kept.response.body.view(), body);
  EXPECT_EQ(kept.request.url, sent.request.url);
  EXPECT_EQ(kept.request.body.view(), R"({"password": "REDACTED-password", "max_tokens": 5})");
}

TEST(RecordedSecrets, AReplayRepeatsItsOwnRequestsSecret) {
  Exchange kept = all_scrubbed({exchange_of({"GET /?api_key=real-key-1"},
                                            R"({"next": "/2?api_key=real-key-1"})")})
                      .at(0);
  proxy::restore_secrets(ApiCall{"GET /?api_key=dummy"}.to("https://example.com"), kept.response);
  EXPECT_EQ(kept.response.body.view(), R"({"next": "/2?api_key=dummy"})");
  kept = all_scrubbed({exchange_of({"GET /?key=real-key-1"}, "real-key-1")}).at(0);
  proxy::restore_secrets(ApiCall{"GET /?key=dummy"}.to("https://example.com"), kept.response);
  EXPECT_EQ(kept.response.body.view(), "dummy");
}

TEST(RecordedSecrets, ANameWithSeveralValuesKeepsThemApart) {
  const std::vector<Exchange> kept =
      all_scrubbed({exchange_of({"GET /?key=user-1"}), exchange_of({"GET /?key=user-2"})});
  EXPECT_TRUE(proxy::fits(kept[0].request.url, "https://example.com/?key=user-1"));
  EXPECT_FALSE(proxy::fits(kept[0].request.url, "https://example.com/?key=user-2"));
}

TEST(RecordedSecrets, AKeyThatIsLikeAFilesNameMatchesNoOther) {
  const std::string url =
      all_scrubbed({exchange_of({"GET /?key=reports/a.csv"})}).at(0).request.url;
  EXPECT_TRUE(proxy::fits(url, "https://example.com/?key=reports%2Fa.csv"));
  EXPECT_FALSE(proxy::fits(url, "https://example.com/?key=reports/b.csv"));
}

TEST(RecordedSecrets, APlaceholderWithinATextStandsForOneWord) {
  EXPECT_TRUE(proxy::fits("is REDACTED-token valid?", "is dummy valid?"));
  EXPECT_FALSE(proxy::fits("is REDACTED-token valid?", "is any other text valid?"));
  EXPECT_FALSE(proxy::fits("is REDACTED-token valid?", "is dummy valid? No"));
  EXPECT_TRUE(proxy::fits("REDACTED-password", "a phrase of words"));
  EXPECT_TRUE(proxy::fits(R"(fix {"a": "REDACTED-token"})", R"(fix {"a": "Bearer <token>"})"));
  EXPECT_FALSE(proxy::fits(R"(fix {"a": "REDACTED-token"})", R"(fix {"a": "b", "c": "d"})"));
}

const proxy::RuleBook kNoRules({});

std::string random_text(Random& random, std::string_view alphabet, size_t size) {
  std::string text(size, ' ');
  std::generate(text.begin(), text.end(),
                [&] { return alphabet[random.next() % alphabet.size()]; });
  return text;
}

TEST(HiddenWords, AGeneratedKeyIsHiddenAndAReplayGivesItBack) {
  const std::string base36 = "0123456789abcdefghijklmnopqrstuvwxyz";
  const std::string base62 = base36 + to_upper(base36.substr(10));
  Random random(1);
  int left = 0;
  for (size_t round = 0; round < 2000; ++round) {
    const std::string alphabet =
        std::array{base36.substr(0, 16), base36, base62, base62 + "-_", base62 + "+/"}[round % 5];
    const std::string key = random_text(random, alphabet, 20 + round % 41);
    const std::string answer = concat({R"({"error": "no such key: )", key, "\"}"});
    const Exchange sent =
        exchange_of(std::array<ApiCall, 3>{{{"POST /", R"({"k": "a\n)" + key + "\"}"},
                                            {"GET /?k=" + key},
                                            {"GET /", "", "X-Acme: " + key}}}[round % 3],
                    answer);
    std::vector<Exchange> kept{sent};
    proxy::hide_callers_words(kept, kNoRules);
    left += contains(proxy::to_har(kept), key) ? 1 : 0;

    http::Request asked = sent.request;
    proxy::reveal(proxy::hide_random_words(asked, kNoRules), kept[0].response);
    ASSERT_EQ(kept[0].response.body.view(), answer);
    EXPECT_TRUE(proxy::hide_random_words(kept[0].request, kNoRules).empty()) << key;
  }
  EXPECT_EQ(left, 0);
}

TEST(HiddenWords, AnEchoGoesInAnotherSpellingInPartAndInPieces) {
  std::vector<Exchange> kept{
      exchange_of({"GET /?k=Ab3dE%2BfG7hI%2FjK1lM9n"}, R"(["Ab3dE+fG7hI/jK1lM9n"])"),
      exchange_of({"GET /", "", "X-Acme: live_9f8e7d6c5b4a3928"}, "", "X-Seen: 9f8e7d6c5b4a3928"),
      exchange_of(
          {"POST /", R"(["say 550e8400-e29b-41d4-a716-446655440000"])"},
          "data: {\"t\": \"550e8400-e29b\"}\n\ndata: {\"t\": \"-41d4-a716-446655440000\"}\n\n",
          "Content-Type: text/event-stream")};
  proxy::hide_callers_words(kept, kNoRules);
  const std::string text = proxy::to_har(kept);
  EXPECT_FALSE(contains(text, "fG7hI") || contains(text, "9f8e7d") || contains(text, "e29b"))
      << text;
}

TEST(HiddenWords, PasswordsWithPunctuationGoWhole) {
  for (const std::string secret :
       {"xK9#mP2$vL5@nQ8!wR3%", "Tr0ub4dor&3!xQ#9z", "Abc8Q~x9Lm.kT4vB7nR2sW6yU1p~zQ0aa-Xy3bKc"}) {
    std::vector<Exchange> kept{exchange_of({"POST /", R"({"k": ")" + secret + "\"}"}, secret)};
    proxy::hide_callers_words(kept, kNoRules);
    const std::string text = proxy::to_har(kept);
    EXPECT_FALSE(contains(text, secret.substr(0, 5)) || contains(text, secret.substr(12, 5)))
        << text;
  }
}

TEST(RecordedSecrets, AnIdentitysEchoANamedValueAndANewKeyGo) {
  const std::string key = "issued0123456789abcdef";
  for (const Exchange& exchange :
       {exchange_of({"GET /", "", "X-License: " + key}, "invalid: " + key),
        exchange_of({"POST /", R"({"name": "DB_PASSWORD", "value": "issued2024x"})"}),
        exchange_of({"GET /?pw=issued1&passcode=issued2"}),
        exchange_of({"POST /"}, R"({"Type":"SecureString","Value":")" + key + "\"}"),
        exchange_of({"POST /v1/api_keys"}, R"({"key":")" + key + "\"}")}) {
    const std::string text = proxy::to_har(all_scrubbed({exchange}));
    EXPECT_FALSE(contains(text, "issued")) << text;
  }
}

TEST(RecordedSecrets, WhatASignInHandsOutGoesUnderAnyNameButAnIds) {
  const std::string key = "issued0123456789abcdef";
  const std::string id = "550e8400-e29b-41d4-a716-446655440000";
  for (const ApiCall& call : std::vector<ApiCall>{
           {"POST /v1/login", "", "X-Api-Key: abc"},
           {"POST /sessions", R"({"user": "ann", "password": "x"})"},
           {"POST /graphql", R"({"query": "mutation { signIn(password: \"x\") { s } }"})"},
           {"GET /api?method=auth&user=ann&pass=x"},
           {"POST /RPC2", "<methodCall><methodName>auth.login</methodName></methodCall>"}}) {
    for (const std::string& answer :
         {concat({R"({"userId": ")", id, R"(", "sid": ")", key, "\"}"}),
          concat({"<r><id>", id, "</id><s>", key, "</s></r>"}), concat({"s=", key, "&uuid=", id}),
          concat({"OK ", id, "\n", key}), concat({"id=", id, "\nAuth=", key, "\n"})}) {
      const std::vector<Exchange> kept =
          all_scrubbed({exchange_of(call, answer), exchange_of({"GET /a?k=" + key})});
      EXPECT_FALSE(contains(proxy::to_har(kept), "issued")) << answer;
      EXPECT_CONTAINS(kept[0].response.body.view(), id);
    }
    EXPECT_FALSE(contains(proxy::to_har(all_scrubbed({exchange_of(call, key + "\n")})), "issued"));
  }
}

TEST(RecordedSecrets, ASignInsOtherValuesStayBesideItsToken) {
  const std::string user = R"("user": {"name": "JohnSmith1985x", "customer": "cus_NffrFeUfNV2Hib",
    "org": "550e8400-e29b-41d4-a716-446655440000"}})";
  const ApiCall call{"POST /login", R"({"password": "x"})"};
  for (const Exchange& exchange :
       {exchange_of(call,
                    R"({"token": "issued0123456789", "refresh": "issued9876543210", )" + user),
        exchange_of(call, R"({"t": "issued0123456789abcdef", )" + user),
        exchange_of(call, "{" + user, "Set-Cookie: session=issued-1"),
        exchange_of({"POST /api", call.body}, R"({"sessionId": "issued0123456789", )" + user)}) {
    const std::vector<Exchange> kept = all_scrubbed({exchange});
    EXPECT_CONTAINS(kept[0].response.body.view(), user);
    EXPECT_FALSE(contains(proxy::to_har(kept), "issued")) << exchange.response.body.view();
  }
}

TEST(RecordedSecrets, WhatTakesAKeysPlaceInALaterCallIsAToken) {
  const std::string key = "issued0123456789abcdef0123456789";
  const ApiCall trade{"POST /exchange", R"({"api_key": "x"})"};
  const auto is_left = [&](const ApiCall& first, const std::string& name, const ApiCall& second) {
    const std::string answer = concat({"{\"", name, "\": \"", key, "\"}"});
    return contains(proxy::to_har(all_scrubbed({exchange_of(first, answer), exchange_of(second)})),
                    key);
  };
  EXPECT_FALSE(is_left(trade, "value", {"GET /me?s=" + key}));
  EXPECT_FALSE(is_left(trade, "value", {"POST /me", "<a><h>" + key + "</h></a>"}));
  EXPECT_FALSE(is_left({"POST /login"}, "id", {"GET /"}));
  EXPECT_TRUE(is_left(trade, "value", {"GET /status?api_key=x&s=" + key}));
  EXPECT_TRUE(is_left(trade, "id", {"GET /status?s=" + key}));
}

TEST(RecordedSecrets, AnEchoOfAHeaderAndAPaymentsReferenceAreNoTokens) {
  const std::string word = "data0123456789abcdef";
  const std::string answer = R"({"ref": ")" + word + "\"}";
  const Exchange echo = exchange_of({"POST /", "", "X-Acme: " + word}, answer);
  EXPECT_EQ(all_scrubbed({echo, echo})[1].request.headers, echo.request.headers);
  EXPECT_EQ(
      all_scrubbed({exchange_of({"POST /orders/1/authorize"}, answer)})[0].response.body.view(),
      answer);
}

TEST(RecordedSecrets, APinThatMayBeDataMatchesNoOther) {
  Exchange kept = exchange_of({"GET /?pin=560001"});
  proxy::Scrubber scrubber;
  scrubber.learn_variable("POSTAL_CODE", "560001");
  scrubber.scrub(kept);
  EXPECT_TRUE(proxy::fits(kept.request.url, "https://example.com/?pin=560001"));
  EXPECT_FALSE(proxy::fits(kept.request.url, "https://example.com/?pin=110001"));
}

TEST(RecordedSecrets, ANumberOrEscapedXmlGoesToo) {
  for (const auto& [value, body] : std::vector<std::pair<std::string, std::string>>{
           {"471193", R"({"n": 5, "pin": 471193})"},
           {"", R"({"password":471193})"},
           {"a<b&471193x", "<v>a&lt;b&amp;471193x</v>"}}) {
    Exchange kept = exchange_of({"POST /", body});
    proxy::Scrubber scrubber;
    scrubber.learn_variable(value.starts_with('a') ? "APP_PASSWORD" : "CARD_PIN", value);
    scrubber.scrub(kept);
    EXPECT_FALSE(contains(kept.request.body.view(), "471193")) << body;
    EXPECT_CONTAINS(kept.request.body.view(), body.starts_with('{') ? "\"REDACTED-" : ">REDACTED-");
  }
}

TEST(RecordedSecrets, AndSoDoesWhatAPostMadeAndAHeaderThenCarries) {
  const std::string key = "issued0123456789abcdef";
  const std::string answer = R"({"handle": ")" + key + "\"}";
  const auto first_answer = [&](const ApiCall& first, const ApiCall& second) {
    return std::string(
        all_scrubbed({exchange_of(first, answer), exchange_of(second)})[0].response.body.view());
  };
  EXPECT_EQ(first_answer({"POST /hello"}, {"GET /", "", "X-Acme: " + key}),
            R"({"handle": "REDACTED-handle"})");
  EXPECT_EQ(first_answer({"GET /shops"}, {"GET /", "", "X-Acme: " + key}), answer);
  EXPECT_EQ(first_answer({"POST /shops"}, {"GET /", "", "X-Shop-Id: " + key}), answer);
  EXPECT_EQ(first_answer({"POST /search", R"({"api_key": "x", "q": "login"})"}, {"GET /" + key}),
            answer);
}

TEST(RecordedSecrets, AWordThatAVariableMarksGoesWhereItIsAWholeValue) {
  const auto with = [](std::string text, const std::string& word) {
    return text.replace(text.find('@'), 1, word);
  };
  for (const auto& [variable, word] :
       std::vector<std::pair<std::string, std::string>>{{"ACME_PASSWORD", "swordfish"},
                                                        {"DB_PASS", "hunter2"},
                                                        {"CARD_PIN", "4711"},
                                                        {"SORT_KEY", "colour"},
                                                        {"DB_PASSWORD", "admin"}}) {
    for (const auto& [line, body] : std::vector<std::pair<std::string, std::string>>{
             {"POST /?a=1&k=@", "@ "}, {"POST /?@", R"({"k": "@"})"}, {"POST /?@", "<k>@</k>"}}) {
      const auto call = [&, &line = line, &body = body](const std::string& value) {
        const bool is_in_url = body == "@ ";
        return ApiCall{with(line, is_in_url ? value : ""), with(body, is_in_url ? "" : value)};
      };
      Exchange kept = exchange_of(call(word), with(R"({"error": "@ is wrong"})", word));
      proxy::Scrubber scrubber;
      scrubber.learn(kept);
      scrubber.learn_variable(variable, word);
      scrubber.scrub(kept);
      EXPECT_FALSE(contains(proxy::to_har({&kept, 1}), word)) << proxy::to_har({&kept, 1});
      const http::Request other = call("another").to("https://example.com");

      EXPECT_FALSE(proxy::fits(kept.request.url, other.url) &&
                   proxy::fits(kept.request.body.view(), other.body.view()));
      for (const std::string& sent : {word, std::string("dummy")}) {
        http::Response replayed = kept.response;
        proxy::restore_secrets(call(sent).to("https://example.com"), replayed);
        EXPECT_EQ(replayed.body.view(), with(R"({"error": "@ is wrong"})", sent));
      }
    }
  }
}

TEST(HiddenWords, NamesDatesNumbersAndImagesStayReadable) {
  Random random(1);
  http::Request request =
      ApiCall{"POST /v1beta/models/gemini-2.0-flash-001:streamGenerateContent?at=2024-01-01T10:00",
              R"({"model": "claude-3-5-sonnet-20241022", "or": "meta-llama/Llama-3.1-70B-Instruct",
         "query": "{ listPullRequestReviewComments { internationalization } }", "utf8Base64Text2": 1,
         "n": [0.12345678901234e-10, -123456789012345678901234], "id": "1234567890123456", "image": ")" +
                  to_base64(random_text(random, "0123456789abcdefghijklmnopqrstuvwxyz", 9000)) +
                  "\"}"}
          .to("https://example.com");
  EXPECT_EQ(proxy::hide_random_words(request, kNoRules), proxy::HiddenWords());
}

}  // namespace
}  // namespace larder::test
