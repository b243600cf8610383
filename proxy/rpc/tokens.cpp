#include "larder/proxy/rpc/tokens.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::proxy {
namespace {

using Digest = std::array<unsigned char, SHA256_DIGEST_LENGTH>;

std::optional<Digest> digest_of(std::string_view token) {
  if (token.empty()) {
    return std::nullopt;
  }
  Digest digest{};
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data());
  return digest;
}

bool same(const std::optional<Digest>& a, const std::optional<Digest>& b) {
  return a && b && CRYPTO_memcmp(a->data(), b->data(), a->size()) == 0;
}

}  // namespace

Tokens::Tokens(std::string_view token, std::string_view admin_token)
    : token_(digest_of(token)), admin_token_(digest_of(admin_token)) {}

Role Tokens::initial_role() const {
  if (token_) {
    return Role::stranger;
  }
  return admin_token_ ? Role::caller : Role::admin;
}

Role Tokens::role_for(std::string_view token) const {
  // A token that was read from a file often comes with its line break.
  const std::optional<Digest> presented = digest_of(trim(token));
  if (same(presented, admin_token_)) {
    return Role::admin;
  }
  if (!token_ || same(presented, token_)) {
    return admin_token_ ? Role::caller : Role::admin;
  }
  throw Error(ErrorCode::unauthenticated, "the token is not the one in the proxy's --token-file");
}

void Tokens::require(Role needed, Role held) {
  if (held >= needed) {
    return;
  }
  if (held == Role::stranger) {
    throw Error(ErrorCode::unauthenticated,
                "the proxy needs a token; call authenticate() first, or give larder --token-file");
  }
  throw Error(ErrorCode::forbidden,
              "purging and listing need the token in the proxy's --admin-token-file");
}

}  // namespace larder::proxy
