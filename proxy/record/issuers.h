#pragma once

#include <map>
#include <set>
#include <span>

#include "larder/proxy/record/exchange.h"

namespace larder::proxy {

/// Which recorded calls handed out each token. Tokens from one call, as when each test signs in
/// anew, are one user's. Not thread-safe.
class Issuers {
 public:
  /// `call` is the same for each of a call's answers.
  void note(const void* call, const Exchange& answer);

  /// Whether every answer went to tokens from other calls than those that these came from.
  bool are_for_others(std::span<const Exchange> answers, const std::set<std::string>& tokens) const;

 private:
  std::map<std::string, std::set<const void*>, std::less<>> calls_;
};

}  // namespace larder::proxy
