#pragma once

#include <algorithm>

#include "larder/cache/policies/ghosts.h"
#include "larder/cache/policy.h"

namespace larder {

struct LirsEntry : Entry {
  uint64_t last_use = 0;
};

/// LIRS (Jiang and Zhang, 2002) gives 99% of the bytes to hot entries, whose last two uses were
/// close together, and evicts from the cold rest. It keeps part of a loop where LRU keeps none.
///
/// The paper's stack is not built here: a key is in it exactly when it was used after the least
/// recently used hot entry, so comparing two times does as well. O(1). Not thread-safe.
class LirsPolicy final
    : public PolicyOf<LirsEntry, kGhostsPerEntry * Ghosts<uint64_t>::kBytesEach> {
 public:
  void set_capacity(uint64_t bytes) override {
    capacity_ = bytes;
    hot_share_ = bytes - std::min(bytes, std::max<uint64_t>(bytes / 100, 1));
    demote_excess();
  }

  void arrive(Entry& newcomer) override {
    node(newcomer).last_use = ghosts_.take(newcomer.hash).value_or(0);
  }

  Entry& evict(Entry* newcomer) override {
    // A stranger too large for the cold part would push hot entries out on no evidence.
    if (newcomer != nullptr && !in_stack(node(*newcomer).last_use) && !hot_.empty() &&
        hot_.bytes() + newcomer->size > capacity_) {
      node(*newcomer).last_use = ++time_;
      remember(*newcomer);
      return *newcomer;
    }
    Entry& victim = EntryList::unlink((cold_.empty() ? hot_ : cold_).oldest());
    remember(victim);
    return victim;
  }

  void insert(Entry& entry) override { use(entry, hot_.bytes() + entry.size <= hot_share_); }
  void touch(Entry& entry) override { use(entry, entry.list == &hot_); }

 private:
  bool in_stack(uint64_t last_use) const {
    return !hot_.empty() && last_use > node(hot_.oldest()).last_use;
  }

  void use(Entry& entry, bool hot_anyway) {
    (hot_anyway || in_stack(node(entry).last_use) ? hot_ : cold_).push(entry);
    node(entry).last_use = ++time_;
    demote_excess();
  }

  void demote_excess() {
    while (hot_.bytes() > hot_share_) {
      cold_.push(hot_.oldest());
    }
  }

  void remember(Entry& entry) {
    if (in_stack(node(entry).last_use)) {
      ghosts_.add(entry, node(entry).last_use);
    }
    while (!ghosts_.empty() && !in_stack(ghosts_.oldest())) {
      ghosts_.drop_oldest();
    }
    ghosts_.trim(capacity_, ghost_allowance(hot_.count() + cold_.count()));
  }

  EntryList hot_;
  EntryList cold_;
  Ghosts<uint64_t> ghosts_;  // Each with its last use.
  uint64_t capacity_ = 0;
  uint64_t hot_share_ = 0;
  uint64_t time_ = 0;
};

}  // namespace larder
