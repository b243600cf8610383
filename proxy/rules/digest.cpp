#include "larder/proxy/rules/digest.h"

#include <openssl/evp.h>

#include <array>
#include <new>

namespace larder::proxy {
namespace {

// OpenSSL would otherwise look the algorithm up, under a lock, for every digest.
const EVP_MD* sha256() {
  static const EVP_MD* const algorithm = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  return algorithm;
}

// A digest that went on after a failure might be the same for two callers.
void require(bool succeeded) {
  if (!succeeded) {
    throw std::bad_alloc();
  }
}

}  // namespace

Digest::Digest() : context_(EVP_MD_CTX_new(), EVP_MD_CTX_free) {
  require(context_ && EVP_DigestInit_ex(context_.get(), sha256(), nullptr) == 1);
}

Digest& Digest::add(std::string_view part) {
  const std::string length = std::to_string(part.size()) + ':';
  require(EVP_DigestUpdate(context_.get(), length.data(), length.size()) == 1 &&
          EVP_DigestUpdate(context_.get(), part.data(), part.size()) == 1);
  return *this;
}

std::string Digest::hex() {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::array<unsigned char, EVP_MAX_MD_SIZE> bytes{};
  require(EVP_DigestFinal_ex(context_.get(), bytes.data(), nullptr) == 1);
  std::string text(kHexDigits, '0');
  for (size_t i = 0; i < kHexDigits / 2; ++i) {
    text[2 * i] = kDigits[bytes[i] >> 4];
    text[2 * i + 1] = kDigits[bytes[i] & 0xf];
  }
  return text;
}

}  // namespace larder::proxy
