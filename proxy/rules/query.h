#pragma once

#include <string>
#include <string_view>

#include "larder/cache/http/internal/query.h"

// Digests in place of the secrets in a URL that is in normal form.
namespace larder::proxy {

using http::has_secrets;
using http::Parameter;
using http::parameters_of;
using http::without_parameters;
using http::without_query;

/// What stands before the digest that takes a secret's place.
inline constexpr std::string_view kMask = "REDACTED-";

/// The URL with a digest in place of each secret value, even of one that looks like a digest:
/// whoever has read a key must not be able to ask for its copy.
std::string mask_secrets(std::string_view url);

/// The same for a URL that may have been taken from a key, whose digests stay.
std::string mask_unless_masked(std::string_view url);

/// What the keys of all URLs that start with `prefix` start with. Half a secret says nothing about
/// the digest of the whole, so a prefix that ends in one stands for all values.
std::string mask_prefix(std::string_view prefix);

}  // namespace larder::proxy
