#pragma once

#include <functional>
#include <string>
#include <string_view>

// Where the URLs are in the headers that hold more than a URL.
namespace larder::proxy {

using Rewrite = std::function<std::string(std::string_view reference)>;

/// A Link value (RFC 8288) with each target rewritten.
std::string rewrite_link(std::string_view field, const Rewrite& rewrite);

/// A Refresh value, like "5; url=/next", with its URL rewritten if it has one.
std::string rewrite_refresh(std::string_view field, const Rewrite& rewrite);

}  // namespace larder::proxy
