#pragma once

#include "larder/cache/policies/frequency_sketch.h"
#include "larder/cache/policy.h"

namespace larder {

/// W-TinyLFU (Einziger, Friedman and Manes, 2017). Newcomers pass through an LRU window of 1% of
/// the bytes. To enter the main part, a segmented LRU, each must have been seen more often than the
/// entry that it would replace. One that is larger than the window faces that test at once. The
/// window is fixed, which costs hits where recency matters most. Amortised O(1). Not thread-safe.
class WTinyLfuPolicy final : public PolicyOf<Entry, FrequencySketch::kBytesPerEntry> {
 public:
  void set_capacity(uint64_t bytes) override {
    window_share_ = std::min(bytes, std::max<uint64_t>(bytes / 100, 1));
    main_share_ = bytes - window_share_;
  }

  void arrive(Entry& newcomer) override { sketch_.count(newcomer.hash); }

  Entry& evict(Entry* newcomer) override {
    Entry* candidate = candidate_for_main(newcomer);
    EntryList& main = probation_.empty() ? protected_ : probation_;
    if (main.empty()) {
      return EntryList::unlink(window_.oldest());
    }
    const bool candidate_loses = candidate != nullptr && sketch_.estimate(candidate->hash) <=
                                                             sketch_.estimate(main.oldest().hash);
    return EntryList::unlink(candidate_loses ? *candidate : main.oldest());
  }

  void insert(Entry& entry) override {
    (entry.size > window_share_ ? probation_ : window_).push(entry);
    while (window_.bytes() > window_share_) {
      probation_.push(window_.oldest());
    }
    sketch_.fit(window_.count() + probation_.count() + protected_.count());
  }

  void touch(Entry& entry) override {
    sketch_.count(entry.hash);
    (entry.list == &window_ ? window_ : protected_).push(entry);
    while (protected_.bytes() > main_share_ / 5 * 4) {
      probation_.push(protected_.oldest());
    }
  }

 private:
  // The entry that has to win its place in the main part, if any.
  Entry* candidate_for_main(Entry* newcomer) {
    const uint64_t arriving = newcomer == nullptr ? 0 : newcomer->size;
    if (arriving > window_share_) {
      return newcomer;
    }
    while (window_.bytes() + arriving > window_share_) {
      if (probation_.bytes() + protected_.bytes() + window_.oldest().size > main_share_) {
        return &window_.oldest();
      }
      probation_.push(window_.oldest());
    }
    return nullptr;
  }

  EntryList window_;
  EntryList probation_;
  EntryList protected_;
  FrequencySketch sketch_;
  uint64_t window_share_ = 0;
  uint64_t main_share_ = 0;
};

}  // namespace larder
