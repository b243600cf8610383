#pragma once

#include <array>
#include <optional>
#include <string_view>

namespace larder::proxy {

enum class Role { stranger, caller, admin };

/// Decides what a token is worth. Immutable.
class Tokens {
 public:
  /// Either may be empty. Without an admin token every caller is an admin.
  Tokens(std::string_view token, std::string_view admin_token);

  /// The role of a connection that has presented nothing.
  Role initial_role() const;

  /// Takes the same time however much of the token is right. Throws Error (unauthenticated).
  Role role_for(std::string_view token) const;

  /// Throws the Error that a connection with too little gets.
  static void require(Role needed, Role held);

 private:
  using Digest = std::array<unsigned char, 32>;

  std::optional<Digest> token_;
  std::optional<Digest> admin_token_;
};

}  // namespace larder::proxy
