#pragma once

#include <vector>

#include "larder/proxy/rules/plan.h"

namespace larder::proxy {

/// What has happened since a request set out that its response must not undo. A value type.
class Race {
 public:
  /// The selection is in terms of keys.
  void note_purge(const http::Selection& selection, const Plan& plan);

  /// A later request for the same variant has been answered.
  void note_overtaken() { is_overtaken_ = true; }

  bool was_purged(const http::Headers& response) const;
  bool is_overtaken() const { return is_overtaken_; }

  /// Whatever the response will be.
  bool is_lost() const { return is_purged_ || is_overtaken_; }

 private:
  bool is_purged_ = false;
  bool is_overtaken_ = false;
  std::vector<http::Selection> purged_tags_;  // A response's tags are not known until it arrives.
};

}  // namespace larder::proxy
