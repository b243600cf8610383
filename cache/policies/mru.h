#pragma once

#include "larder/cache/policy.h"

namespace larder {

/// Evicts the most recently used entry. Right for a loop that is larger than the cache, and wrong
/// for nearly everything else. O(1). Not thread-safe.
class MruPolicy final : public PolicyOf<Entry> {
 public:
  Entry& evict(Entry* /*newcomer*/) override { return EntryList::unlink(by_use_.newest()); }
  void insert(Entry& entry) override { by_use_.push(entry); }
  void touch(Entry& entry) override { by_use_.push(entry); }

 private:
  EntryList by_use_;
};

}  // namespace larder
