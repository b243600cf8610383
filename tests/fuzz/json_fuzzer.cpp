// Any call in the JSON protocol must be refused or translated, in little memory.

#include <cstdint>

#include "larder/base/error.h"
#include "larder/proxy/thrift/json.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string text(reinterpret_cast<const char*>(data), size);
  for (const char* start :
       {"", R"([1,"fetch",1,0,{"1":{"rec":{"3":{"lst":["rec",)", R"([1,"confirm",1,0,{"1":{)"}) {
    try {
      larder::proxy::binary_call_from_json(start + text);
    } catch (const larder::Error&) {
      continue;
    }
  }
  return 0;
}
