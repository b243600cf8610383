#include "larder/proxy/record/sign_in.h"

#include <set>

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
  static constexpr std::array<std::string_view, 5> kEnds = {"login", "logon", "signin", "auth",
                                                            "authenticate"};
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

// Some APIs take a key or a password with every call, so that alone shows nothing.
bool is_sign_in(const http::Request& request, bool has_secret, bool has_password) {
  const std::string_view url = request.url;
  const std::string_view target =
      url.substr(std::min(url.find('/', url.find("//") + 2), url.size()));
  const std::string_view path = without_query(target);
  const std::string_view start = request.body.view().substr(0, kStartOfBody);
  const bool is_named_so =
      ends_like_sign_in(path) || path.ends_with("/token") ||
      std::ranges::any_of(whole_values_in(start), [](const FoundSecret& field) {
        return is_one_of(field.name, {"method", "methodName"}) && ends_like_sign_in(field.value);
      });
  return (is_named_so && (has_secret || request.method == "POST")) ||
         (has_password && (mentions_sign_in(target) || mentions_sign_in(start)));
}

bool names_a_session(std::string_view name) {
  const std::string plain = plain_name(name);
  return contains(plain, "sess") || is_one_of(plain, {"sid", "ssid", "ticket"});
}

bool is_uuid(std::string_view value) {
  constexpr size_t kSizeOfUuid = 36;
  return value.size() == kSizeOfUuid && std::ranges::count(value, '-') == 4;
}

// Some APIs give a session nothing but an "id", which is then longer than IDs are.
bool may_be_unnamed_token(const FoundSecret& one) {
  constexpr size_t kShortest = 16;
  constexpr size_t kShortestAsId = 32;
  return names_an_id(one.name) ? one.value.size() >= kShortestAsId && !is_uuid(one.value)
                               : one.value.size() >= kShortest;
}

std::tuple<bool, bool, size_t> likeness_to_token(const FoundSecret& one) {
  return {!is_uuid(one.value), !names_an_id(one.name), one.value.size()};
}

}  // namespace

bool names_an_id(std::string_view name) {
  return plain_name(name).ends_with("id") && !names_a_session(name);
}

FoundSecrets random_values_in(std::string_view answer, const http::Request& request) {
  constexpr size_t kLongestToken = 16'384;
  FoundSecrets values = whole_values_in(answer);
  if (values.empty() && answer.size() <= kLongestToken && !contains(answer, '<')) {
    for (const std::string_view word : random_words_in(answer)) {
      values.push_back({{}, word});
    }
  }
  std::set<std::string_view> brought;
  for_each_text(request, [&](std::string_view text) {
    std::ranges::copy(random_words_in(text), std::inserter(brought, brought.end()));
  });
  std::erase_if(values, [&](const FoundSecret& one) {
    const std::string_view value = one.value;
    const bool is_address = contains(value, ":/") || contains(value, ":\\/") ||
                            value.starts_with("0x") ||
                            (contains(value, '@') && !contains(value, ':'));
    return value.size() > kLongestToken || is_address ||
           std::ranges::all_of(random_words_in(value),
                               [&](auto word) { return brought.contains(word); });
  });
  return values;
}

// The others, such as those of the user who signed in, are data that a replay has to return.
FoundSecrets tokens_among(FoundSecrets values, const http::Request& request,
                          const std::vector<std::string>& secrets, bool has_token) {
  const bool has_password = std::ranges::any_of(secrets, [](const std::string& name) {
    return contains(name, "pass") || contains(name, "pw") || contains(name, "secret");
  });
  const bool signs_in = is_sign_in(request, !secrets.empty(), has_password);

  FoundSecrets tokens;
  std::ranges::copy_if(values, std::back_inserter(tokens), [&](const FoundSecret& one) {
    return ((signs_in || has_password) && names_a_session(one.name)) ||
           (signs_in && !names_an_id(one.name) &&
            (http::looks_like_credential(one.name) || is_one_of(one.name, {"access", "refresh"})));
  });
  std::erase_if(values, std::not_fn(may_be_unnamed_token));
  if (signs_in && !has_token && tokens.empty() && !values.empty()) {
    tokens.push_back(std::ranges::max(values, {}, likeness_to_token));
  }
  return tokens;
}

}  // namespace larder::proxy
