// Any bytes: the scanner must agree with itself however they arrive, and what it passes must be
// safe to decode.

#include <cstdlib>

#include "larder/base/error.h"
#include "larder/generated/CacheProxy.h"
#include "larder/idl/codec.h"

namespace larder::wire {
namespace {

// The first message's size, if there is a whole and valid one.
std::optional<size_t> scan(std::string_view bytes, Format format, size_t piece) {
  Scanner scanner(format, {.message_bytes = 2000});
  for (size_t size = piece; size < bytes.size() + piece; size += piece) {
    if (const std::optional<Message> message = scanner.scan(bytes.substr(0, size))) {
      CacheProxy_fetch_args arguments;
      Decoder(format.protocol).read(message->content, arguments);
      return message->size;
    }
  }
  return std::nullopt;
}

std::optional<size_t> try_scan(std::string_view bytes, size_t piece) {
  try {
    const std::optional<Format> format = detect_format(bytes);
    if (!format) {
      return std::nullopt;
    }
    peek_header(bytes, *format);
    return scan(bytes, *format, piece);
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace
}  // namespace larder::wire

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  if (larder::wire::try_scan(bytes, size + 1) != larder::wire::try_scan(bytes, 3)) {
    std::abort();
  }
  return 0;
}
