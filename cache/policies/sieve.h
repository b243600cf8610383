#pragma once

#include <utility>

#include "larder/cache/policy.h"

namespace larder {

struct SieveEntry : Entry {
  bool used = false;
};

/// SIEVE (Zhang et al., 2024): like CLOCK, but survivors stay where they are while the hand moves
/// on, so new entries that are not used again leave quickly. Amortised O(1). Not thread-safe.
class SievePolicy final : public PolicyOf<SieveEntry> {
 public:
  Entry& evict(Entry* /*newcomer*/) override {
    while (true) {
      Entry& candidate = hand_ == nullptr ? queue_.oldest() : *hand_;
      hand_ = candidate.newer;
      if (!std::exchange(node(candidate).used, false)) {
        return EntryList::unlink(candidate);
      }
    }
  }

  void insert(Entry& entry) override { queue_.push(entry); }
  void touch(Entry& entry) override { node(entry).used = true; }

  void erase(Entry& entry) override {
    if (hand_ == &entry) {
      hand_ = entry.newer;
    }
    EntryList::unlink(entry);
  }

 private:
  EntryList queue_;
  Entry* hand_ = nullptr;  // Null to start again from the oldest.
};

}  // namespace larder
