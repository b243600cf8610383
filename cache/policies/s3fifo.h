#pragma once

#include <algorithm>

#include "larder/cache/policies/ghosts.h"
#include "larder/cache/policy.h"

namespace larder {

struct S3FifoEntry : Entry {
  uint8_t hits = 0;
  bool had_ghost = false;
};

/// S3-FIFO (Yang et al., 2023). Newcomers pass through a small queue of 10% of the bytes, and reach
/// the main queue by being hit twice there or by coming back as a ghost. An object larger than the
/// small queue is refused. Amortised O(1). Not thread-safe.
class S3FifoPolicy final : public PolicyOf<S3FifoEntry, kGhostsPerEntry * Ghosts<>::kBytesEach> {
 public:
  void set_capacity(uint64_t bytes) override {
    small_share_ = bytes / 10;
    main_share_ = bytes - small_share_;
    ghost_share_ = bytes - (bytes + 9) / 10;
  }

  void arrive(Entry& newcomer) override {
    node(newcomer).had_ghost = ghosts_.take(newcomer.hash).has_value();
  }

  uint64_t largest_object() const override { return std::max<uint64_t>(small_share_, 1); }

  Entry& evict(Entry* /*newcomer*/) override {
    if (main_.bytes() <= main_share_) {
      while (!small_.empty()) {
        S3FifoEntry& oldest = node(small_.oldest());
        if (oldest.hits < kHitsToPromote) {
          ghosts_.add(oldest);
          ghosts_.trim(ghost_share_, ghost_allowance(small_.count() + main_.count()));
          return EntryList::unlink(oldest);
        }
        oldest.hits = 0;
        main_.push(oldest);
      }
    }
    while (node(main_.oldest()).hits > 0) {
      --node(main_.oldest()).hits;
      main_.push(main_.oldest());
    }
    return EntryList::unlink(main_.oldest());
  }

  void insert(Entry& entry) override { (node(entry).had_ghost ? main_ : small_).push(entry); }

  void touch(Entry& entry) override {
    node(entry).hits = std::min<uint8_t>(node(entry).hits + 1, kMostHits);
  }

 private:
  static constexpr uint8_t kHitsToPromote = 2;
  static constexpr uint8_t kMostHits = 3;

  EntryList small_;
  EntryList main_;
  Ghosts<> ghosts_;
  uint64_t small_share_ = 0;
  uint64_t main_share_ = 0;
  uint64_t ghost_share_ = 0;
};

}  // namespace larder
