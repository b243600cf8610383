#pragma once

#include <set>
#include <span>

#include "larder/proxy/record/marked_words.h"

namespace larder::proxy {

/// Who makes a replayed call, to choose among answers whose calls differ only in a credential.
/// Immutable.
class ReplayedCaller {
 public:
  /// `variables` are the replay's own, and must outlive this.
  ReplayedCaller(const http::Request& request, const MarkedWords& variables);

  const std::set<std::string>& tokens() const { return tokens_; }

  /// The most of its tokens that any of the recorded calls had.
  ptrdiff_t likeness_to(std::span<const Exchange> answers) const;

  /// The first unused answer among those that are most likely its own, or else their last.
  size_t choose(std::span<const Exchange> answers, const std::set<size_t>& unused) const;

 private:
  const MarkedWords* variables_;
  std::set<std::string> tokens_;
  std::set<std::string> sent_variables_;
  std::string hint_;
};

}  // namespace larder::proxy
