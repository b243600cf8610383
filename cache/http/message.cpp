#include "larder/cache/http/message.h"

#include <array>

#include "larder/base/text.h"

namespace larder::http {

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
  constexpr std::array<std::string_view, 12> kParts = {
      "auth", "cookie", "credential", "jwt",       "key",    "pass",
      "pwd",  "secret", "session",    "signature", "ticket", "token"};
  for (size_t start = 0; start < name.size(); ++start) {
    const char first = to_lower(name[start]);
    for (const std::string_view part : kParts) {
      if (part.front() == first && equals_ignoring_case(name.substr(start, part.size()), part)) {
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
