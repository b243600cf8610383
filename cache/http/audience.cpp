#include "larder/cache/http/audience.h"

#include <algorithm>

#include "larder/base/text.h"
#include "larder/cache/http/directives.h"
#include "larder/cache/http/message.h"
#include "larder/cache/http/vary.h"

namespace larder::http {

// A copy that is validated each time is no safer to share: two users' pages may have one ETag.
Audience audience_of(const Headers& response, Millis lifetime, bool request_had_credential) {
  const Directives directives = response_directives(response);
  if (directives.is_private) {
    return Audience::caller;
  }
  if (directives.is_public || directives.s_maxage) {
    return Audience::everyone;
  }
  const bool has_lifetime = (directives.max_age || response.has("Expires")) &&
                            lifetime > Millis(0) && !directives.no_cache;
  return has_lifetime && !request_had_credential && !response.has("Set-Cookie")
             ? Audience::anonymous
             : Audience::caller;
}

void select_by_every_header(const Headers& request, Headers& selecting) {
  for (const Header header : request) {
    if (!is_harmless(header.name)) {
      select_by(header.name, request, selecting);
    }
  }
}

bool admits(Audience audience, const Headers& selecting, const Headers& request) {
  const auto is_admitted = [&](const Header& header) {
    if (audience == Audience::caller) {
      return selecting.has(header.name) || is_harmless(header.name);
    }
    const std::string_view selector = implied_selector(header);
    return (selector.empty() || selecting.has(selector)) &&
           (audience == Audience::everyone || !is_credential(header.name));
  };
  bool admitted = true;
  for (const Header header : request) {
    admitted = admitted && is_admitted(header);
  }
  return admitted;
}

bool sets_new_cookie(const Headers& request, const Headers& response) {
  if (!response.has("Set-Cookie")) {
    return false;
  }
  const std::vector<std::string_view> sent = cookies_in(request);
  bool found = false;
  for (const Header header : response) {
    const std::string_view pair = trim(header.value.substr(0, header.value.find(';')));
    found = found || (is_one_of(header.name, {"Set-Cookie"}) &&
                      std::find(sent.begin(), sent.end(), pair) == sent.end());
  }
  return found;
}

}  // namespace larder::http
