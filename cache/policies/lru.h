#pragma once

#include "larder/cache/policy.h"

namespace larder {

/// Evicts the least recently used entry. One scan flushes it. O(1). Not thread-safe.
class LruPolicy final : public PolicyOf<Entry> {
 public:
  Entry& evict(Entry* /*newcomer*/) override { return EntryList::unlink(by_use_.oldest()); }
  void insert(Entry& entry) override { by_use_.push(entry); }
  void touch(Entry& entry) override { by_use_.push(entry); }

 private:
  EntryList by_use_;
};

}  // namespace larder
