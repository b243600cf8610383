#pragma once

#include <vector>

#include "larder/cache/indexed_heap.h"
#include "larder/cache/policy.h"
#include "larder/cache/random.h"

namespace larder {

struct RandomEntry : Entry {
  size_t position = 0;
};

/// Evicts any entry with equal chance, whatever its size. O(1). Not thread-safe.
class RandomPolicy final : public PolicyOf<RandomEntry, 2 * sizeof(void*)> {
 public:
  explicit RandomPolicy(uint64_t seed) : random_(seed) {}

  Entry& evict(Entry* /*newcomer*/) override {
    Entry& victim = *entries_[random_.below(entries_.size())];
    erase(victim);
    return victim;
  }

  void insert(Entry& entry) override {
    node(entry).position = entries_.size();
    entries_.push_back(&node(entry));
  }

  void touch(Entry& /*entry*/) override {}

  void erase(Entry& entry) override {
    const size_t position = node(entry).position;
    entries_[position] = entries_.back();
    entries_[position]->position = position;
    entries_.pop_back();
    shrink_if_sparse(entries_);
  }

 private:
  Random random_;
  std::vector<RandomEntry*> entries_;
};

}  // namespace larder
