#pragma once

#include <string>

namespace larder::test {

/// `window_bits` chooses the wrapping, as in zlib.
std::string deflated(std::string text, int window_bits);
std::string gzipped(const std::string& text);
std::string brotli_of(const std::string& text);
std::string zstd_of(const std::string& text);

}  // namespace larder::test
