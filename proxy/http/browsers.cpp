#include "larder/proxy/http/browsers.h"

#include "larder/base/text.h"
#include "larder/cache/http/message.h"

namespace larder::proxy {
namespace {

constexpr std::string_view kMark = "larder~";

}  // namespace

bool is_from_browser(const http::Headers& request, bool is_secure_context) {
  if (request.has("Sec-Fetch-Site") || is_secure_context) {
    return request.has("Sec-Fetch-Site");
  }
  // A program that borrows a browser's name seldom borrows its other headers. Node.js sends
  // Sec-Fetch-Mode everywhere.
  return (request.has("Accept-Language") || request.has("Upgrade-Insecure-Requests")) &&
         !request.has("Sec-Fetch-Mode") &&
         request.first("User-Agent").value_or("").starts_with("Mozilla/");
}

std::string marked_cookie(std::string_view field) {
  return concat({kMark, field});
}

void remove_ambient_credentials(http::Headers& request) {
  std::vector<std::string> marked;
  for (const std::string_view pair : http::cookies_in(request)) {
    if (pair.starts_with(kMark)) {
      marked.emplace_back(pair.substr(kMark.size()));
    }
  }
  request.remove("Cookie");
  // A browser repeats a password for any origin on this port that names the same realm. It adds no
  // token by itself.
  if (!to_lower(request.first("Authorization").value_or("")).starts_with("bearer ")) {
    request.remove("Authorization");
  }
  if (!marked.empty()) {
    request.add("Cookie", join(marked, "; "));
  }
}

void confine(http::Headers& response) {
  for (const std::string_view name : {"Alt-Svc", "Clear-Site-Data", "NEL", "Report-To",
                                      "Service-Worker-Allowed", "Strict-Transport-Security"}) {
    if (response.has(name)) {
      response.remove(name);
    }
  }
  response.add("Content-Security-Policy", "sandbox allow-downloads");
}

}  // namespace larder::proxy
