#include "larder/cache/consistency/internal/filters.h"

#include <utility>

namespace larder::consistency {
namespace {

// By then a filter lets a seventh of all other notices through, so it is begun anew.
constexpr uint32_t kMostObjectsInFilter = 8192;

}  // namespace

// A fingerprint is random, so its halves serve as two hashes.
bool Filters::Filter::has(uint32_t fingerprint) const {
  return bits[fingerprint % kBits] && bits[(fingerprint >> 16) % kBits];
}

void Filters::Filter::add(uint32_t fingerprint) {
  objects += has(fingerprint) ? 0 : 1;
  bits.set(fingerprint % kBits);
  bits.set((fingerprint >> 16) % kBits);
}

void Filters::note(uint64_t listener, Stamp& stamp) {
  if (Filter* filter = open(listener)) {
    filter->add(fingerprint_of(stamp.object));
    stamp.filter = filter->number;
  }
}

void Filters::admit(Watch& watch) {
  if (!watch.held) {
    return;
  }
  watch.filter = 0;
  if (Filter* filter = open(watch.listener)) {
    for (const uint32_t fingerprint : *watch.held) {
      filter->add(fingerprint);
    }
    watch.filter = filter->number;
  }
  watch.held.reset();
}

Notices Filters::notices_for(const Watch& watch, const ChangeTracker& tracker) {
  Notices notices = tracker.notices_after(watch.after);
  if (watch.filter == 0) {
    return notices;
  }
  const Filter* filter = open(watch.listener);
  notices.filter = filter != nullptr ? filter->number : 0;
  if (filter == nullptr || filter->number != watch.filter) {
    notices.gap = true;
    notices.notices.clear();
    return notices;
  }
  uint64_t sequence = notices.position.sequence - notices.notices.size();
  for (Notice& notice : notices.notices) {
    notice.sequence = ++sequence;
  }
  std::erase_if(notices.notices,
                [&](const Notice& notice) { return !filter->has(fingerprint_of(notice.object)); });
  return notices;
}

void Filters::forget_idle() {
  for (auto next = filters_.begin(); next != filters_.end();) {
    next = std::exchange(next->second.was_used, false) ? std::next(next) : filters_.erase(next);
  }
}

Filters::Filter* Filters::open(uint64_t listener) {
  if (listener == 0 || (filters_.size() >= most_ && !filters_.contains(listener))) {
    return nullptr;
  }
  Filter& filter = filters_[listener];
  if (filter.number == 0 || filter.objects >= kMostObjectsInFilter) {
    filter = {.number = 1 + random_.below(INT32_MAX)};
  }
  filter.was_used = true;
  return &filter;
}

}  // namespace larder::consistency
