// What the client has written out for itself, against other implementations.

#include <openssl/sha.h>

#include "larder/base/text.h"
#include "larder/cache/random.h"
#include "larder/client/local/sha256.h"
#include "larder/client/translate.h"
#include "larder/tests/support/compressed.h"
#include "larder/tests/support/expect.h"

namespace larder::test {
namespace {

using compact::Fields;

TEST(Sha256, AgreesWithOpenSslAtEveryLengthAroundItsBlocks) {
  Random random(1);
  for (std::string bytes; bytes.size() < 300; bytes += static_cast<char>(random.below(256))) {
    std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
    SHA256(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(), digest.data());
    std::string expected;
    for (const unsigned char byte : digest) {
      expected += {"0123456789abcdef"[byte >> 4], "0123456789abcdef"[byte & 0xf]};
    }
    ASSERT_EQ(local::sha256(bytes), expected) << bytes.size();
  }
}

// A reply is laid out as a call is, but for its kind, and has its result in field 0.
std::string reply_with(const Fields& response) {
  std::string bytes = Fields().part(1, response).as_call("fetch", 7);
  bytes[1] = 0x41;
  return bytes.replace(bytes.find("fetch") + 5, 1, std::string("\x0c\x00", 2));
}

std::string body_in(std::string bytes) {
  const compact::Reply reply(std::move(bytes), "fetch", 7);
  reply.throw_if_failed();
  return std::string(response_in(reply.success(compact::Type::structure)).body.view());
}

Fields deflated_response(const std::string& text, uint64_t claimed_size) {
  return Fields()
      .i32(1, 200)
      .list(2, {Fields().text(1, "Name").text(2, "value")})
      .text(3, deflated(text, 15))
      .i32(4, 1)
      .i64(10, claimed_size);
}

TEST(CompactReply, IsWholeOrRefused) {
  const std::string text(1000, 'a');
  const std::string bytes = reply_with(deflated_response(text, text.size()));
  EXPECT_EQ(body_in(bytes), text);
  for (size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_ERROR(body_in(bytes.substr(0, size)), protocol_error);
  }
  EXPECT_ERROR(body_in(bytes + 'x'), protocol_error);
  for (const uint64_t size : {uint64_t{999}, uint64_t{1001}, uint64_t{1} << 40}) {
    EXPECT_ERROR(body_in(reply_with(deflated_response(text, size))), protocol_error);
  }
}

}  // namespace
}  // namespace larder::test
