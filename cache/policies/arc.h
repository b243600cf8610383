#pragma once

#include <algorithm>

#include "larder/cache/policies/ghosts.h"
#include "larder/cache/policy.h"

namespace larder {

struct ArcEntry : Entry {
  enum class Ghost : uint8_t { none, recent, frequent } ghost = Ghost::none;
};

/// ARC (Megiddo and Modha, 2003) splits the cache between entries used once and entries used more
/// often, and moves the split towards the side whose ghosts come back. Here the lists are measured
/// in bytes, and a ghost moves the split by its size. O(1). Not thread-safe.
class ArcPolicy final : public PolicyOf<ArcEntry, kGhostsPerEntry * Ghosts<>::kBytesEach> {
 public:
  void set_capacity(uint64_t bytes) override {
    capacity_ = bytes;
    recent_target_ = std::min(recent_target_, static_cast<double>(bytes));
  }

  void arrive(Entry& newcomer) override {
    const auto recent = static_cast<double>(recent_ghosts_.bytes());
    const auto frequent = static_cast<double>(frequent_ghosts_.bytes());
    const auto size = static_cast<double>(newcomer.size);
    if (recent_ghosts_.take(newcomer.hash)) {
      node(newcomer).ghost = ArcEntry::Ghost::recent;
      recent_target_ += size * std::max(frequent / recent, 1.0);
    } else if (frequent_ghosts_.take(newcomer.hash)) {
      node(newcomer).ghost = ArcEntry::Ghost::frequent;
      recent_target_ -= size * std::max(recent / frequent, 1.0);
    }
    recent_target_ = std::clamp(recent_target_, 0.0, static_cast<double>(capacity_));
  }

  Entry& evict(Entry* newcomer) override {
    const auto recent = static_cast<double>(recent_.bytes());
    const bool wins_tie = newcomer != nullptr && node(*newcomer).ghost == ArcEntry::Ghost::frequent;
    const bool over_target = recent > recent_target_ || (wins_tie && recent == recent_target_);
    const bool from_recent = frequent_.empty() || (!recent_.empty() && over_target);
    Entry& victim = EntryList::unlink((from_recent ? recent_ : frequent_).oldest());
    (from_recent ? recent_ghosts_ : frequent_ghosts_).add(victim);
    if (newcomer == nullptr) {
      trim_ghosts();
    }
    return victim;
  }

  void insert(Entry& entry) override {
    (node(entry).ghost == ArcEntry::Ghost::none ? recent_ : frequent_).push(entry);
    trim_ghosts();
  }

  void touch(Entry& entry) override { frequent_.push(entry); }

 private:
  // The recent side, with its ghosts, is at most the capacity, and everything at most twice that.
  void trim_ghosts() {
    const size_t allowance = ghost_allowance(recent_.count() + frequent_.count()) / 2;
    recent_ghosts_.trim(capacity_ - std::min(capacity_, recent_.bytes()), allowance);
    const uint64_t others = recent_.bytes() + frequent_.bytes() + recent_ghosts_.bytes();
    frequent_ghosts_.trim(2 * capacity_ - std::min(2 * capacity_, others), allowance);
  }

  EntryList recent_;
  EntryList frequent_;
  Ghosts<> recent_ghosts_;
  Ghosts<> frequent_ghosts_;
  uint64_t capacity_ = 0;
  double recent_target_ = 0;
};

}  // namespace larder
