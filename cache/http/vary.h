#pragma once

#include "larder/cache/http/headers.h"

// Which requests a stored response may answer (RFC 9111, section 4.1).
namespace larder::http {

/// Whether the response depends on more than request headers: "Vary: *", or a malformed Vary.
bool varies_on_everything(const Headers& response);

/// What the request had in each field that the response varies on. A response with a content
/// coding varies on Accept-Encoding, whether or not it says so.
Headers selecting_headers(const Headers& request, const Headers& response);

/// Adds what the request has in one more field to `selecting`.
void select_by(std::string_view name, const Headers& request, Headers& selecting);

/// Whether `request` has the same in those fields. Given the `response`, another Accept-Language
/// will do too if its first choice is the response's language; or, where that is not stated, if
/// only its order differs. So will another Accept-Encoding that allows the response's coding.
bool selects(const Headers& request, const Headers& selecting, const Headers& response = {});

/// Equal for equal selecting headers, in every release.
uint64_t variant_hash(const Headers& selecting);

/// Request fields that a cache acts on itself, such as Range and Cache-Control.
bool is_handled_by_caching(std::string_view name);

/// Those, and others that say nothing about whose response it is. docs/caching.md lists them.
bool is_harmless(std::string_view name);

/// Which of a request's credentials select a response as if Vary had named them. Authorization has
/// a rule of its own. With `every_header`, any field may be one unless it is known to be harmless.
enum class Credentials : uint8_t { none, keys, keys_and_cookies, every_header };

/// Adds those that the request has to `selecting`.
void select_by_credentials(Credentials which, const Headers& request, Headers& selecting);

/// Whether `selecting` names all of those that the request has.
bool covers_credentials(Credentials which, const Headers& selecting, const Headers& request);

/// Whether the request's Accept-Encoding allows that content coding. Without the field only
/// "identity" is allowed, since a caller who did not ask cannot be assumed to decode.
bool accepts_coding(const Headers& request, std::string_view coding);

}  // namespace larder::http
