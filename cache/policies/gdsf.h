#pragma once

#include <utility>

#include "larder/cache/indexed_heap.h"
#include "larder/cache/policy.h"

namespace larder {

struct GdsfEntry : Entry {
  std::pair<double, uint64_t> rank;  ///< The priority, then the time of the last use.
  uint32_t position = 0;
  uint32_t uses = 0;
};

/// Greedy-Dual-Size-Frequency (Cherkasova, 1998): evicts the lowest L + uses / size, where L is the
/// last victim's priority and so ages the rest. It favours small objects, and with them the hit
/// ratio over the byte hit ratio. O(log n). Not thread-safe.
class GdsfPolicy final : public PolicyOf<GdsfEntry, 2 * sizeof(void*)> {
 public:
  Entry& evict(Entry* /*newcomer*/) override {
    GdsfEntry& victim = heap_.top();
    floor_ = victim.rank.first;
    heap_.remove(victim);
    return victim;
  }

  void insert(Entry& entry) override { heap_.push(count_use(node(entry))); }
  void touch(Entry& entry) override { heap_.update(count_use(node(entry))); }
  void erase(Entry& entry) override { heap_.remove(node(entry)); }

 private:
  GdsfEntry& count_use(GdsfEntry& entry) {
    entry.uses += entry.uses < UINT32_MAX ? 1 : 0;
    entry.rank = {floor_ + entry.uses * 1e6 / static_cast<double>(entry.size), ++time_};
    return entry;
  }

  IndexedHeap<GdsfEntry, &GdsfEntry::rank, &GdsfEntry::position> heap_;
  double floor_ = 0;
  uint64_t time_ = 0;
};

}  // namespace larder
