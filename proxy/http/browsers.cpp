#include "larder/proxy/http/browsers.h"

#include "larder/base/text.h"

namespace larder::proxy {
namespace {

constexpr std::string_view kMark = "larder~";

}  // namespace

bool is_from_browser(const http::Headers& request) {
  if (request.has("Sec-Fetch-Site")) {
    return true;
  }
  // Browsers send Sec-Fetch-* only to localhost and over TLS, and then all of them; Node.js sends
  // the mode alone. A program that borrows a browser's name seldom borrows its other headers.
  return (request.has("Accept-Language") || request.has("Upgrade-Insecure-Requests")) &&
         !request.has("Sec-Fetch-Mode") &&
         request.first("User-Agent").value_or("").starts_with("Mozilla/");
}

std::string marked_cookie(std::string_view field) {
  return concat({kMark, field});
}

void remove_ambient_credentials(http::Headers& request) {
  std::vector<std::string> marked;
  for (const http::Header header : request) {
    if (!is_one_of(header.name, {"Cookie"})) {
      continue;
    }
    for (const std::string_view pair : split(header.value, ';')) {
      if (pair.starts_with(kMark)) {
        marked.emplace_back(pair.substr(kMark.size()));
      }
    }
  }
  // A browser repeats a password for any origin on this port that names the same realm.
  request.remove_if([](std::string_view name) {
    return is_one_of(name, {"Cookie", "Authorization"});
  });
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
