#include "larder/proxy/serve/tokens.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::proxy {
namespace {

bool is_among(const std::optional<Tokens::Proof>& proof, const std::vector<Tokens::Proof>& known) {
  return proof && std::any_of(known.begin(), known.end(), [&](const Tokens::Proof& other) {
           return CRYPTO_memcmp(proof->data(), other.data(), other.size()) == 0;
         });
}

}  // namespace

Tokens::Tokens(const std::vector<std::string>& tokens,
               const std::vector<std::string>& admin_tokens) {
  std::transform(tokens.begin(), tokens.end(), std::back_inserter(tokens_), proof_of);
  std::transform(admin_tokens.begin(), admin_tokens.end(), std::back_inserter(admin_tokens_),
                 proof_of);
}

Tokens::Proof Tokens::proof_of(std::string_view token) {
  token = trim(token);  // One that was read from a file often comes with its line break.
  Proof proof{};
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), proof.data());
  return proof;
}

Role Tokens::role_for(const std::optional<Proof>& presented) const {
  if ((tokens_.empty() && admin_tokens_.empty()) || is_among(presented, admin_tokens_)) {
    return Role::admin;
  }
  return tokens_.empty() || is_among(presented, tokens_) ? Role::caller : Role::stranger;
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
              "purging and listing need a token of the proxy's --admin-token-file; if the proxy "
              "has no such file, give it one");
}

}  // namespace larder::proxy
