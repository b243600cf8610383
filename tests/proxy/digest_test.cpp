#include "larder/proxy/rules/digest.h"

#include <openssl/sha.h>

#include "larder/tests/support/expect.h"

namespace larder::proxy {
namespace {

std::string start_of_sha256(const std::string& text) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> bytes{};
  SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), bytes.data());
  std::string hex;
  for (size_t i = 0; i < Digest::kHexDigits / 2; ++i) {
    hex += to_hex(bytes.at(i)).substr(14);
  }
  return hex;
}

// Stored keys depend on it.
TEST(Digest, IsThatOfEachPartAfterItsLengthWhateverTheLengths) {
  for (size_t size = 0; size < 600; ++size) {
    Digest digest;
    std::string text;
    for (const std::string& part :
         {std::string(size, 'a'), std::string(), std::string(size / 2, 'b')}) {
      digest.add(part);
      text += concat({std::to_string(part.size()), ":", part});
    }
    ASSERT_EQ(digest.hex(), start_of_sha256(text)) << size;
  }
}

}  // namespace
}  // namespace larder::proxy
