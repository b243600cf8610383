#pragma once

#include "larder/cache/http/headers.h"

// Which requests a stored response may answer (RFC 9111, section 4.1).
namespace larder::http {

/// Whether the response depends on more than request headers: "Vary: *", or a malformed Vary.
bool varies_on_everything(const Headers& response);

/// What the request had in each field that the response varies on. Whether or not it says so, a
/// response varies on Origin and X-Forwarded-Host and their kin, and with a content coding on
/// Accept-Encoding.
Headers selecting_headers(const Headers& request, const Headers& response);

/// Adds what the request has in one more field to `selecting`.
void select_by(std::string_view name, const Headers& request, Headers& selecting);

/// Whether `request` has the same in those fields. Given the `response`, another Accept-Language
/// will do too if its first choice is the response's language. So will another Accept-Encoding that
/// allows the response's coding.
bool selects(const Headers& request, const Headers& selecting, const Headers& response = {});

/// Equal for equal selecting headers, in every release.
uint64_t variant_hash(const Headers& selecting);

/// Request fields that a cache acts on itself, such as Range and Cache-Control.
bool is_handled_by_caching(std::string_view name);

/// A request has this if its caller wants the origin's bytes, even in a coding that it did not ask
/// for. With a space it is no header's name.
inline constexpr std::string_view kVerbatimField = "as it is";

/// Those, and others that say nothing about whose response it is. docs/reference/caching.md lists
/// them.
bool is_harmless(std::string_view name);

/// The name under which this header selects every response, or "" if it does not. Origins build
/// links and redirects on such headers, and leave them out of Vary.
std::string_view implied_selector(const Header& header);

/// Whether the request's Accept-Encoding allows that content coding. Without the field only
/// "identity" is allowed, since a caller who did not ask cannot be assumed to decode.
bool accepts_coding(const Headers& request, std::string_view coding);

}  // namespace larder::http
