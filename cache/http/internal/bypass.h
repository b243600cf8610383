#pragma once

#include <optional>

#include "larder/cache/http/directives.h"
#include "larder/cache/http/storing.h"

// Which requests a cache leaves to the origin, whatever it holds.
namespace larder::http {

/// Whether the request has X-HTTP-Method-Override or the like.
bool stands_for_another_method(const Headers& request);

/// Nothing if the cache takes part. `keys_on_body` says that the request is known to be a read, and
/// that its method and body are in the key.
std::optional<NotStored> why_bypassed(const Request& request, const Directives& directives,
                                      bool keys_on_body);

}  // namespace larder::http
