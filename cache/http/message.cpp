#include "larder/cache/http/message.h"

#include <array>

#include "larder/base/text.h"

namespace larder::http {
namespace {

// Finds any of some words in a name, in any case. Every header of every hit is searched.
template <size_t Count>
class Words {
 public:
  constexpr explicit Words(const std::array<std::string_view, Count>& words) : words_(words) {
    for (const std::string_view word : words) {
      second_letters_[index_of(word[0])] |= 1U << index_of(word[1]);
    }
  }

  bool occur_in(std::string_view name) const {
    for (size_t start = 0; start + 1 < name.size(); ++start) {
      if ((second_letters_[index_of(name[start])] >> index_of(name[start + 1]) & 1) == 0) {
        continue;
      }
      for (const std::string_view word : words_) {
        if (equals_ignoring_case(name.substr(start, word.size()), word)) {
          return true;
        }
      }
    }
    return false;
  }

 private:
  static constexpr size_t index_of(char letter) { return static_cast<size_t>(letter & 0x1f); }

  std::array<std::string_view, Count> words_;
  std::array<uint32_t, 32> second_letters_{};  // For each first letter, a bit for each second.
};

// Stored keys depend on these.
constexpr Words kSecretWords(
    std::to_array<std::string_view>({"auth", "cookie", "credential", "jwt", "key", "pass", "pwd",
                                     "secret", "session", "signature", "ticket", "token"}));

constexpr Words kIdentityWords(std::to_array<std::string_view>(
    {"account",    "assertion", "cert",     "client-id", "clientid", "consumer",
     "customer",   "device-id", "employee", "group",     "identity", "login",
     "mail",       "member",    "oidc",     "org-",      "organi",   "orgid",
     "owner",      "principal", "profile",  "project",   "role",     "subject",
     "subscriber", "team",      "tenant",   "uid",       "user",     "workspace"}));

constexpr Words kWordsForNoUser(std::to_array<std::string_view>({"sec-fetch-", "user-agent"}));

}  // namespace

Body::Body(std::string bytes) {
  if (!bytes.empty()) {
    const auto owner = std::make_shared<const std::string>(std::move(bytes));
    *this = Body(owner, *owner);
  }
}

bool is_safe(std::string_view method) {
  return is_retrieval(method) || method == "QUERY" || method == "OPTIONS" || method == "TRACE";
}

bool is_idempotent(std::string_view method) {
  return is_safe(method) || method == "PUT" || method == "DELETE";
}

bool looks_like_credential(std::string_view name) {
  return kSecretWords.occur_in(name) ||
         is_one_of(name, {"sig", "code", "sid", "appid", "app_id", "hmac"});
}

bool is_credential(std::string_view name) {
  // Most requests have these, and they are spared the search.
  if (is_one_of(name, {"Accept", "Accept-Encoding", "Accept-Language", "User-Agent"})) {
    return false;
  }
  return looks_like_credential(name) || is_one_of(name, {"From", "Org", "X-Org"}) ||
         (kIdentityWords.occur_in(name) && !kWordsForNoUser.occur_in(name));
}

bool carries_credentials(const Headers& headers) {
  bool found = false;
  for (const Header header : headers) {
    found = found || is_credential(header.name);
  }
  return found;
}

std::vector<std::string_view> cookies_in(const Headers& request) {
  std::vector<std::string_view> cookies;
  for (const Header header : request) {
    if (equals_ignoring_case(header.name, "Cookie")) {
      const std::vector<std::string_view> pairs = split(header.value, ';');
      cookies.insert(cookies.end(), pairs.begin(), pairs.end());
    }
  }
  return cookies;
}

}  // namespace larder::http
