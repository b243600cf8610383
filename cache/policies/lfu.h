#pragma once

#include <list>

#include "larder/cache/policy.h"

namespace larder {

/// The entries that have been used equally often, least recently used first.
struct LfuLevel {
  explicit LfuLevel(uint64_t use_count) : uses(use_count) {}

  uint64_t uses;
  EntryList entries;
};

struct LfuEntry : Entry {
  std::list<LfuLevel>::iterator level;
};

/// Evicts the least frequently used entry, in O(1) by keeping a list of levels (Shah, Mitra and
/// Matani, 2010). Counts never fade, so what was once popular stays. Not thread-safe.
class LfuPolicy final : public PolicyOf<LfuEntry> {
 public:
  Entry& evict(Entry* /*newcomer*/) override {
    Entry& victim = levels_.front().entries.oldest();
    erase(victim);
    return victim;
  }

  void insert(Entry& entry) override { move(entry, levels_.begin(), 1); }

  void touch(Entry& entry) override {
    const Level old = node(entry).level;
    const Level next = std::next(old);
    if (old->entries.count() == 1 && (next == levels_.end() || next->uses > old->uses + 1)) {
      ++old->uses;  // Spares the hottest entries an allocation on every hit.
      return;
    }
    move(entry, next, old->uses + 1);
    drop_if_empty(old);
  }

  void erase(Entry& entry) override {
    EntryList::unlink(entry);
    drop_if_empty(node(entry).level);
  }

 private:
  using Level = std::list<LfuLevel>::iterator;

  // `place` is where the level for `uses` is, or would be.
  void move(Entry& entry, Level place, uint64_t uses) {
    if (place == levels_.end() || place->uses != uses) {
      place = levels_.emplace(place, uses);
    }
    place->entries.push(entry);
    node(entry).level = place;
  }

  void drop_if_empty(Level level) {
    if (level->entries.empty()) {
      levels_.erase(level);
    }
  }

  std::list<LfuLevel> levels_;  // Fewest uses first; none is empty.
};

}  // namespace larder
