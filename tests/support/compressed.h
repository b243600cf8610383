#pragma once

#include <string>

namespace larder::test {

/// `window_bits` chooses the wrapping, as in zlib.
std::string deflated(std::string text, int window_bits, int level = 1);
std::string gzipped(const std::string& text, int level = 1);
std::string brotli_of(const std::string& text);
std::string zstd_of(const std::string& text);

}  // namespace larder::test
