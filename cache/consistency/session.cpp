#include "larder/cache/consistency/session.h"

namespace larder::consistency {
namespace {

constexpr size_t kRememberedNotices = 1024;

}  // namespace

Session::Standing Session::admit(const Stamp& stamp, bool may_start) {
  if (!position_ || position_->epoch != stamp.position.epoch) {
    if (!may_start) {
      return Standing::uncertain;
    }
    start(stamp.position);
    return Standing::valid;
  }
  if (stamp.position.sequence >= position_->sequence) {
    return Standing::valid;
  }
  const uint64_t since = position_->sequence - stamp.position.sequence;
  Standing standing = since <= recent_.size() ? Standing::valid : Standing::uncertain;
  for (size_t back = 1; back <= since && back <= recent_.size(); ++back) {
    const Notice& notice = recent_[recent_.size() - back];
    if (notice.object == stamp.object && notice.changed) {
      return Standing::outdated;
    }
    standing = notice.object == stamp.object ? Standing::uncertain : standing;
  }
  return standing;
}

void Session::advance(const Notices& notices) {
  if (notices.gap) {
    start(notices.position);
    return;
  }
  position_ = notices.position;
  recent_.insert(recent_.end(), notices.notices.begin(), notices.notices.end());
  while (recent_.size() > kRememberedNotices) {
    recent_.pop_front();
  }
}

void Session::end() {
  ++run_;
  position_.reset();
  recent_.clear();
}

void Session::start(Position position) {
  end();
  position_ = position;
}

}  // namespace larder::consistency
