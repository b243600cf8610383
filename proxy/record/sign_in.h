#pragma once

#include "larder/proxy/record/secret_finder.h"

// A token that an origin hands out may have any name. What tells it from data is how it was got.
namespace larder::proxy {

/// As in "userId" or "X-Shop-Id", but not in "sid" or "session_id".
bool names_an_id(std::string_view name);

/// The random values in the answer to a call, other than addresses and what the call brought.
FoundSecrets random_values_in(std::string_view answer, const http::Request& request);

/// Those among them for which the call has traded a password or a key. `secrets` are the names of
/// the request's own, and `has_token` says that one was found in the response by name or shape.
FoundSecrets tokens_among(FoundSecrets values, const http::Request& request,
                          const std::vector<std::string>& secrets, bool has_token);

}  // namespace larder::proxy
