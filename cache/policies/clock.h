#pragma once

#include <utility>

#include "larder/cache/policy.h"

namespace larder {

struct ClockEntry : Entry {
  bool used = false;
};

/// FIFO that sends a used entry round once more (Corbato, 1968). It is close to LRU, and a hit only
/// sets a bit. Amortised O(1). Not thread-safe.
class ClockPolicy final : public PolicyOf<ClockEntry> {
 public:
  Entry& evict(Entry* /*newcomer*/) override {
    while (std::exchange(node(ring_.oldest()).used, false)) {
      ring_.push(ring_.oldest());
    }
    return EntryList::unlink(ring_.oldest());
  }

  void insert(Entry& entry) override { ring_.push(entry); }
  void touch(Entry& entry) override { node(entry).used = true; }

 private:
  EntryList ring_;
};

}  // namespace larder
