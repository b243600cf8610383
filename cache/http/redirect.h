#pragma once

#include <string>
#include <vector>

#include "larder/base/error.h"
#include "larder/cache/http/message.h"
#include "larder/cache/http/url.h"

// Where a response points: the next hop of a redirect, and what a write makes obsolete.
namespace larder::http {

inline constexpr int kMaxRedirects = 10;

/// Turns the URL's "user:password" into an Authorization header, unless there is one.
void add_url_credentials(const Url& url, Headers& request);

bool is_redirect(const Response& response);

/// Whether a redirect that leads to this status has led nowhere. A 412 or 416 is about the request,
/// and not about where it was sent.
inline bool is_dead_end(int status) {
  return status >= 400 && status != 412 && status != 416;
}

inline bool is_temporary_redirect(const Response& response) {
  return is_redirect(response) && response.status != 301 && response.status != 308;
}

/// Whether a Location has a scheme that is not HTTP's, such as an app's own.
bool has_other_scheme(std::string_view location);

bool stays_on_origin(const Url& from, std::string_view location);

/// Rewrites `request`, which was for `from`, into the request for the next hop, and returns that
/// hop's URL (RFC 9110, section 15.4). Credentials stay behind when the origin changes.
/// Throws Error when the Location cannot be followed.
Url follow_redirect(Request& request, const Url& from, const Response& redirect,
                    HostEncoder encode_host);

/// Such a response is about a cookie or a spelling, and no answer for the next request.
bool redirects_to_itself(const Request& request, const Response& response);

/// What a request fails with after kMaxRedirects.
Error endless_redirects(const Url& last);

/// The keys that this exchange invalidates (RFC 9111, section 4.4).
std::vector<std::string> invalidated_keys(std::string_view method, const Url& url,
                                          const Response& response, HostEncoder encode_host);

/// Whether the answer to a POST may also answer a GET: it says that it is the URL's new content,
/// and for how long (RFC 9110, section 9.3.3).
bool answers_later_gets(std::string_view method, const Url& url, const Response& response);

}  // namespace larder::http
