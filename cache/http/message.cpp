#include "larder/cache/http/message.h"

#include <array>

#include "larder/base/text.h"

namespace larder::http {
namespace {

constexpr std::array<std::string_view, 12> kCredentialParts = {
    "auth", "cookie", "credential", "jwt",       "key",    "pass",
    "pwd",  "secret", "session",    "signature", "ticket", "token"};

constexpr size_t letter_index(char c) {
  return static_cast<size_t>(c & 0x1f);
}

// For each first letter of a part, a bit for each second. Every header of every hit is searched.
constexpr auto kSecondLetters = [] {
  std::array<uint32_t, 32> letters{};
  for (const std::string_view part : kCredentialParts) {
    letters[letter_index(part[0])] |= 1U << letter_index(part[1]);
  }
  return letters;
}();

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
  for (size_t start = 0; start + 1 < name.size(); ++start) {
    if ((kSecondLetters[letter_index(name[start])] >> letter_index(name[start + 1]) & 1) == 0) {
      continue;
    }
    for (const std::string_view part : kCredentialParts) {
      if (equals_ignoring_case(name.substr(start, part.size()), part)) {
        return true;
      }
    }
  }
  return is_one_of(name, {"sig", "code", "sid", "appid", "app_id", "hmac"});
}

bool carries_credentials(const Headers& headers) {
  bool found = false;
  for (const Header header : headers) {
    found = found || looks_like_credential(header.name);
  }
  return found;
}

}  // namespace larder::http
