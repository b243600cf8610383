#pragma once

#include <vector>

#include "larder/cache/policies/auto/ghost_table.h"
#include "larder/cache/policy.h"

namespace larder {

struct AutoEntry : Entry {
  uint32_t position = 0;
};

/// The default policy. Every fixed policy bets on one pattern of reuse; this one measures the
/// pattern (see ReuseModel) and evicts the entry that promises the fewest hits for the bytes and
/// time that it takes. The idea of ranking by hit density is from LHD (Beckmann et al., 2018);
/// learning from ghosts too is what lets it see reuse that it is currently missing.
///
/// Its weakness is a pattern that has not happened yet, such as a short trace that reverses.
/// Amortised O(1): an eviction looks at 41 entries, and the model is updated, in O(n), once in 2n
/// requests when it has settled, and only during an eviction. Not thread-safe.
class AutoPolicy final : public PolicyOf<AutoEntry, GhostTable::kBytesPerEntry + 40> {
 public:
  /// What it makes the most of: requests or bytes that the cache serves.
  enum class Aim { hits, bytes };

  AutoPolicy() = default;
  explicit AutoPolicy(Aim aim) : aim_(aim) {}

  void arrive(Entry& newcomer) override;
  Entry& evict(Entry* newcomer) override;
  void insert(Entry& entry) override;
  void touch(Entry& entry) override;
  void erase(Entry& entry) override;
  void reweigh(Entry& entry, uint64_t size) override;

 private:
  // All that an eviction looks at, packed apart from the entries so that it is read in one sweep.
  struct Resident {
    KeyHistory history;
    float worth = 1;  // Of a hit, for each byte that the entry takes.
  };

  uint32_t now() const { return static_cast<uint32_t>(requests_); }
  float worth_of(uint64_t size) const;
  float density(const Resident& resident) const;
  KeyHistory count_return(const KeyHistory& before);
  KeyHistory count_first_use();
  size_t find_poorest();
  void remove(size_t position);
  void update_model();

  Aim aim_ = Aim::hits;
  ReuseModel model_;
  GhostTable ghosts_{model_};
  std::vector<Resident> residents_;
  std::vector<AutoEntry*> entries_;  // In the same order.
  Resident arriving_;
  float share_of_new_ = 0;  // Among the latest requests.
  size_t hand_ = 0;
  uint64_t requests_ = 0;
  uint64_t last_update_ = 0;
  uint64_t next_update_ = 0;
};

}  // namespace larder
