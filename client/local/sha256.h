#pragma once

#include <string>
#include <string_view>

namespace larder::local {

/// SHA-256 (FIPS 180-4) in hexadecimal. It is written out here because Android has no C library
/// for it that an app may use, and the client must not need OpenSSL.
std::string sha256(std::string_view bytes);

}  // namespace larder::local
