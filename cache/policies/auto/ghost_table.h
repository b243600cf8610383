#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "larder/cache/policies/auto/key_history.h"

namespace larder {

/// The histories of evicted keys, in sets of one cache line each. A full set forgets its oldest,
/// and tells the model. Keys are told apart by 32 bits of their hash; a rare mix-up only gives a
/// key another's history. Not thread-safe.
class GhostTable {
 public:
  /// At most, for each entry that it is fitted to.
  static constexpr size_t kBytesPerEntry = 64;

  explicit GhostTable(ReuseModel& model) : model_(model) {}

  /// Keeps room for four to six ghosts an entry.
  void fit(size_t entries, uint32_t now) {
    const size_t most_sets = std::max<size_t>(entries, 16);
    if (sets_.size() > most_sets || sets_.size() < most_sets / 3 * 2) {
      for (const Set& set : std::exchange(sets_, std::vector<Set>(most_sets / 6 * 5))) {
        visit(set, [&](uint32_t tag, const KeyHistory& ghost) { add_tagged(tag, ghost, now); });
      }
    }
  }

  /// It must have been fitted.
  void add(uint64_t hash, const KeyHistory& ghost, uint32_t now) {
    add_tagged(tag_of(hash), ghost, now);
  }

  std::optional<KeyHistory> take(uint64_t hash) {
    if (sets_.empty()) {
      return std::nullopt;
    }
    const uint32_t tag = tag_of(hash);
    Set& set = set_for(tag);
    size_t found = kWays;
    for (size_t way = 0; way < kWays; ++way) {
      found = set.tags[way] == tag ? way : found;
    }
    if (found == kWays) {
      return std::nullopt;
    }
    set.tags[found] = 0;
    return set.history(found);
  }

  void count_waiting(uint32_t now) const {
    for (const Set& set : sets_) {
      visit(set, [&](uint32_t /*tag*/, const KeyHistory& ghost) {
        model_.count_waiting(ghost.kind, now - ghost.last_use);
      });
    }
  }

 private:
  static constexpr size_t kWays = 6;

  struct alignas(64) Set {
    KeyHistory history(size_t way) const {
      return KeyHistory::unpack(last_uses[way], habits[way], (ways_with_gaps >> way & 1U) != 0);
    }

    void keep(size_t way, const KeyHistory& ghost) {
      const unsigned has_gap = ghost.usual_gap != 0 ? 1 : 0;
      last_uses[way] = ghost.last_use;
      habits[way] = ghost.packed_habit();
      ways_with_gaps = (ways_with_gaps & ~(1U << way)) | has_gap << way;
    }

    std::array<uint32_t, kWays> tags{};  // 0 is free.
    std::array<uint32_t, kWays> last_uses{};
    std::array<uint16_t, kWays> habits{};
    uint32_t ways_with_gaps = 0;  // A bit for each.
  };
  static_assert(sizeof(Set) == kBytesPerEntry);

  static uint32_t tag_of(uint64_t hash) { return std::max(static_cast<uint32_t>(hash), 1U); }

  template <class Visitor>
  static void visit(const Set& set, Visitor visitor) {
    for (size_t way = 0; way < kWays; ++way) {
      if (set.tags[way] != 0) {
        visitor(set.tags[way], set.history(way));
      }
    }
  }

  Set& set_for(uint32_t tag) {
    return sets_[static_cast<size_t>(uint64_t{tag} * sets_.size() >> 32)];
  }

  void add_tagged(uint32_t tag, const KeyHistory& ghost, uint32_t now) {
    Set& set = set_for(tag);
    // Age and way go into one number, so that finding the oldest takes no branch.
    uint64_t oldest = 0;
    for (size_t way = 0; way < kWays; ++way) {
      const uint64_t is_free = set.tags[way] == 0 ? 1 : 0;
      oldest = std::max(oldest, (is_free << 32 | (now - set.last_uses[way])) << 8 | way);
    }
    const auto way = static_cast<size_t>(oldest & 0xff);
    if (set.tags[way] != 0) {
      model_.count_forgotten(set.history(way).kind, now - set.last_uses[way]);
    }
    set.tags[way] = tag;
    set.keep(way, ghost);
  }

  ReuseModel& model_;
  std::vector<Set> sets_;
};

}  // namespace larder
