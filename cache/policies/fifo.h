#pragma once

#include "larder/cache/policy.h"

namespace larder {

/// Evicts the entry that arrived first, however it was used since. O(1). Not thread-safe.
class FifoPolicy final : public PolicyOf<Entry> {
 public:
  Entry& evict(Entry* /*newcomer*/) override { return EntryList::unlink(queue_.oldest()); }
  void insert(Entry& entry) override { queue_.push(entry); }
  void touch(Entry& /*entry*/) override {}

 private:
  EntryList queue_;
};

}  // namespace larder
