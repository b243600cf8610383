#pragma once

#include "larder/proxy/record/secret_finder.h"

// A token that an origin hands out may have any name. What tells it from data is how it was got.
namespace larder::proxy {

/// Whether the call trades a password or a key for a session. `secrets` are the names of its own.
bool is_sign_in(const http::Request& request, const std::vector<std::string>& secrets);

/// As in "userId" or "X-Shop-Id", but not in "sid" or "session_id".
bool names_an_id(std::string_view name);

/// The random values in an answer, but for its IDs.
FoundSecrets possible_tokens_in(std::string_view answer);

}  // namespace larder::proxy
