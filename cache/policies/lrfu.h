#pragma once

#include <cmath>

#include "larder/cache/indexed_heap.h"
#include "larder/cache/policies/ghosts.h"
#include "larder/cache/policy.h"

namespace larder {

/// The sum over an entry's uses of 2^(-lambda x age), as it stood at the last of them.
struct DecayedUses {
  double sum = 0;
  double time = 0;
};

struct LrfuEntry : Entry {
  DecayedUses uses;
  double rank = 0;
  uint32_t position = 0;
};

/// LRFU (Lee et al., 2001) evicts the entry with the lowest sum over its uses of 2^(-lambda x age),
/// and remembers the sums of evicted entries.
///
/// Lambda is 0.5, and one unit of age is as many uses as the cache has entries. Counting each use
/// as a unit would make any cache of more than a few dozen entries plain LRU.
/// O(log n). Not thread-safe.
class LrfuPolicy : public PolicyOf<LrfuEntry, kGhostsPerEntry * Ghosts<DecayedUses>::kBytesEach +
                                                  2 * sizeof(void*)> {
 public:
  static constexpr double kLambda = 0.5;

  void arrive(Entry& newcomer) final {
    node(newcomer).uses = ghosts_.take(newcomer.hash).value_or(DecayedUses());
  }

  Entry& evict(Entry* /*newcomer*/) final {
    LrfuEntry& victim = heap_.top();
    heap_.remove(victim);
    ghosts_.add(victim, victim.uses);
    ghosts_.trim(UINT64_MAX, ghost_allowance(heap_.size()));
    return victim;
  }

  void insert(Entry& entry) final { heap_.push(count_use(node(entry), heap_.size() + 1)); }
  void touch(Entry& entry) final { heap_.update(count_use(node(entry), heap_.size())); }
  void erase(Entry& entry) final { heap_.remove(node(entry)); }

 private:
  /// What an entry's sum is multiplied by.
  virtual double weight(const Entry& /*entry*/) const { return 1; }

  LrfuEntry& count_use(LrfuEntry& entry, size_t entries) {
    now_ += 1 / static_cast<double>(entries);
    entry.uses = {1 + entry.uses.sum * std::exp2(-kLambda * (now_ - entry.uses.time)), now_};
    // All values decay alike, so their order is that of this logarithm, which never changes.
    entry.rank = std::log2(weight(entry) * entry.uses.sum) + kLambda * now_;
    return entry;
  }

  IndexedHeap<LrfuEntry, &LrfuEntry::rank, &LrfuEntry::position> heap_;
  Ghosts<DecayedUses> ghosts_;
  double now_ = 0;
};

}  // namespace larder
