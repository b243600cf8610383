#pragma once

#include <optional>
#include <string>
#include <vector>

#include "larder/proxy/rules/plan.h"

namespace larder::proxy {

/// Origins repeat a caller's secrets: in a link to the next page, or in a body that says who is
/// signed in. This puts digests in their place for a tier. Whoever can name the key has the same
/// secrets, and so can put them back. Immutable.
class Echoes {
 public:
  /// `home` is the plan's key that the response is stored under.
  Echoes(const Plan& plan, const Key& home);

  /// Nothing if the response holds a secret that could not be put back, or too many.
  std::optional<http::Response> hide(const http::Response& response) const;

  /// The body is the same one, unless something in it had been hidden.
  http::Response restore(http::Response response) const;

 private:
  struct Swap {
    std::string from;
    std::string to;
  };

  static http::Response swapped(http::Response response, const std::vector<Swap>& swaps);

  std::vector<Swap> hiding_;
  std::vector<Swap> restoring_;
  std::vector<Swap> ignored_;  // Secrets that are no part of the key.
};

}  // namespace larder::proxy
