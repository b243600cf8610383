#pragma once

#include <string>
#include <string_view>

#include "larder/cache/http/headers.h"

// With the URL in the path, a browser takes every origin, and for cookies every other port of this
// host, for one site. These keep them apart.
namespace larder::proxy {

/// Whether the request's Cookie and Authorization may be ones that nobody chose for this origin.
/// Browsers name themselves by Sec-Fetch-Site in a secure context: over TLS, or to this machine.
bool is_from_browser(const http::Headers& request, bool is_secure_context);

/// A Set-Cookie value with a mark on its name, by which the cookie is known when it comes back.
std::string marked_cookie(std::string_view field);

/// Leaves only the cookies that have the mark, and takes the mark off.
void remove_ambient_credentials(http::Headers& request);

/// For a response that goes out under another host's name: takes away what would hold for all of
/// that host, and denies a page its scripts and that host's storage.
void confine(http::Headers& response);

}  // namespace larder::proxy
