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
  Standing standing =
      stamp.position.sequence >= remembered_after_ ? Standing::valid : Standing::uncertain;
  for (auto notice = recent_.rbegin();
       notice != recent_.rend() && notice->sequence > stamp.position.sequence; ++notice) {
    if (notice->object == stamp.object && notice->changed) {
      return Standing::outdated;
    }
    standing = notice->object == stamp.object ? Standing::uncertain : standing;
  }
  return standing;
}

void Session::advance(const Notices& notices) {
  if (notices.gap) {
    start(notices.position);
    return;
  }
  position_ = notices.position;
  const std::vector<Notice> numbered = with_numbers(notices);
  recent_.insert(recent_.end(), numbered.begin(), numbered.end());
  while (recent_.size() > kRememberedNotices) {
    remembered_after_ = recent_.front().sequence;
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
  remembered_after_ = position.sequence;
}

std::vector<Notice> with_numbers(const Notices& notices) {
  std::vector<Notice> numbered = notices.notices;
  uint64_t sequence = notices.position.sequence - numbered.size();
  for (Notice& notice : numbered) {
    ++sequence;
    notice.sequence = notice.sequence == 0 ? sequence : notice.sequence;
  }
  return numbered;
}

}  // namespace larder::consistency
