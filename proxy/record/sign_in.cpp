#include "larder/proxy/record/sign_in.h"

#include "larder/base/text.h"
#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/record/random_words.h"
#include "larder/proxy/record/values.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

// It names the operation, where the URL does not.
constexpr size_t kStartOfBody = 1024;

bool ends_like_sign_in(std::string_view name) {
  static constexpr std::array<std::string_view, 6> kEnds = {"login", "logon",        "signin",
                                                            "auth",  "authenticate", "authorize"};
  const std::string plain = plain_name(name);
  return std::ranges::any_of(kEnds, [&](auto end) { return plain.ends_with(end); });
}

bool mentions_sign_in(std::string_view text) {
  std::string words(text);
  std::ranges::replace_if(words, std::not_fn(is_letter), ' ');
  return std::ranges::any_of(split(words, ' '), [](std::string_view word) {
    return is_one_of(word, {"session", "sessions"}) || ends_like_sign_in(word);
  });
}

}  // namespace

// Some APIs take a key or a password with every call, so that alone shows nothing.
bool is_sign_in(const http::Request& request, const std::vector<std::string>& secrets) {
  const bool has_password = std::ranges::any_of(secrets, [](const std::string& name) {
    return contains(name, "pass") || contains(name, "pw") || contains(name, "secret");
  });
  const std::string_view url = request.url;
  const std::string_view target =
      url.substr(std::min(url.find('/', url.find("//") + 2), url.size()));
  const std::string_view path = without_query(target);
  return (!secrets.empty() && (ends_like_sign_in(path) || path.ends_with("/token"))) ||
         (has_password && (mentions_sign_in(target) ||
                           mentions_sign_in(request.body.view().substr(0, kStartOfBody))));
}

bool names_an_id(std::string_view name) {
  const std::string plain = plain_name(name);
  return plain.ends_with("id") && !is_one_of(plain, {"sid", "ssid"}) && !contains(plain, "sess");
}

FoundSecrets possible_tokens_in(std::string_view answer) {
  constexpr size_t kLongestToken = 16'384;
  FoundSecrets tokens = whole_values_in(answer);
  std::erase_if(tokens, [](const FoundSecret& one) {
    return one.value.size() > kLongestToken || names_an_id(one.name) ||
           one.value.starts_with("0x") || contains(one.value, ":/") ||
           contains(one.value, ":\\/") || contains(one.value, '@') ||
           random_words_in(one.value).empty();
  });
  return tokens;
}

}  // namespace larder::proxy
