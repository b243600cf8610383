#include "larder/tests/support/compressed.h"

#include <brotli/encode.h>
#include <zlib.h>
#include <zstd.h>

namespace larder::test {

std::string deflated(std::string text, int window_bits, int level) {
  z_stream stream{};
  deflateInit2(&stream, level, Z_DEFLATED, window_bits, 8, Z_DEFAULT_STRATEGY);
  std::string bytes(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = static_cast<uInt>(text.size());
  stream.next_out = reinterpret_cast<Bytef*>(bytes.data());
  stream.avail_out = static_cast<uInt>(bytes.size());
  deflate(&stream, Z_FINISH);
  bytes.resize(stream.total_out);
  deflateEnd(&stream);
  return bytes;
}

std::string gzipped(const std::string& text, int level) {
  return deflated(text, MAX_WBITS + 16, level);
}

std::string brotli_of(const std::string& text) {
  std::string bytes(text.size() + 100, '\0');
  size_t size = bytes.size();
  BrotliEncoderCompress(1, BROTLI_DEFAULT_WINDOW, BROTLI_MODE_GENERIC, text.size(),
                        reinterpret_cast<const uint8_t*>(text.data()), &size,
                        reinterpret_cast<uint8_t*>(bytes.data()));
  return bytes.substr(0, size);
}

std::string zstd_of(const std::string& text) {
  std::string bytes(text.size() + 100, '\0');
  return bytes.substr(0, ZSTD_compress(bytes.data(), bytes.size(), text.data(), text.size(), 1));
}

}  // namespace larder::test
