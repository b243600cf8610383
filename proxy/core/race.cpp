#include "larder/proxy/core/race.h"

#include <algorithm>

namespace larder::proxy {

void Race::note_purge(const http::Selection& selection, const Plan& plan) {
  constexpr size_t kMostPurgedTags = 64;
  if (selection.kind != http::Selection::Kind::tag) {
    is_purged_ = is_purged_ || plan.own_key.value_or(plan.key).is_among(selection, "");
  } else if (purged_tags_.size() == kMostPurgedTags) {
    is_purged_ = true;
  } else if (std::find(purged_tags_.begin(), purged_tags_.end(), selection) == purged_tags_.end()) {
    purged_tags_.push_back(selection);
  }
}

bool Race::was_purged(const http::Headers& response) const {
  return is_purged_ ||
         std::any_of(purged_tags_.begin(), purged_tags_.end(),
                     [&](const http::Selection& tag) { return tag.matches("", response); });
}

}  // namespace larder::proxy
