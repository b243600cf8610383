// Whatever a network answers, the client must refuse it or read it, in little memory.

#include <cstdint>

#include "larder/client/translate.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace larder;
  const std::string start("\x82\x41\x01\x01m\x0c\x00", 7);
  try {
    const compact::Reply reply(start + std::string(reinterpret_cast<const char*>(data), size), "m",
                               1);
    const compact::Value& value = reply.success(compact::Type::structure);
    stamp_in(value);
    notices_in(value);
    explanation_in(value);
    stats_in(value);
    listing_in(value);
    response_in(value);
  } catch (const Error&) {
    return 0;
  }
  return 0;
}
