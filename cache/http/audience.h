#pragma once

// Whose a copy is. The proxy and the phone both go by this one rule.

#include <cstdint>

#include "larder/base/clock.h"
#include "larder/cache/http/headers.h"

namespace larder::http {

/// Who may be given a stored response.
enum class Audience : uint8_t {
  anonymous,  ///< It is shared, among the requests that have no credential.
  everyone,   ///< It is shared, and the origin said that credentials make no difference.
  caller,     ///< Only requests with the same headers as its own, but for the harmless ones.
};

/// By the response's own headers. `lifetime` is that of the copy.
Audience audience_of(const Headers& response, Millis lifetime, bool request_had_credential);

/// Adds all of the request's headers but the harmless ones to `selecting`.
void select_by_every_header(const Headers& request, Headers& selecting);

/// Whether the request has no header that sets it apart from the audience. The values of those in
/// `selecting` are for selects() to compare.
bool admits(Audience audience, const Headers& selecting, const Headers& request);

/// Whether the response sets a cookie that the request did not have. Its body may then belong with
/// that cookie, as a form's token does, and so be wrong even for the same request again.
bool sets_new_cookie(const Headers& request, const Headers& response);

}  // namespace larder::http
