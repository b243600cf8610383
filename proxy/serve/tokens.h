#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace larder::proxy {

enum class Role { stranger, caller, admin };

/// Decides what a token is worth. Immutable.
class Tokens {
 public:
  /// What a connection keeps of its token, so that a reload can weigh it again.
  using Proof = std::array<unsigned char, 32>;

  /// Either may be empty. Only when both are is every caller an admin.
  Tokens(const std::vector<std::string>& tokens, const std::vector<std::string>& admin_tokens);

  static Proof proof_of(std::string_view token);

  /// Takes the same time however much of a token is right.
  Role role_for(const std::optional<Proof>& presented) const;

  /// Throws the Error that a connection with too little gets.
  static void require(Role needed, Role held);

 private:
  std::vector<Proof> tokens_;
  std::vector<Proof> admin_tokens_;
};

}  // namespace larder::proxy
