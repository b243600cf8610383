#pragma once

#include <cstdint>
#include <list>
#include <optional>
#include <unordered_map>
#include <variant>

#include "larder/cache/entry.h"

namespace larder {

/// What a policy remembers of evicted entries, oldest first, by the hashes of their keys.
/// O(1). Not thread-safe.
template <class Memory = std::monostate>
class Ghosts {
 public:
  /// What one ghost takes from the heap.
  static constexpr size_t kBytesEach = 88 + sizeof(Memory);

  bool empty() const { return order_.empty(); }
  size_t count() const { return order_.size(); }

  /// The total size that the entries had.
  uint64_t bytes() const { return bytes_; }
  const Memory& oldest() const { return order_.front().memory; }

  void add(const Entry& entry, Memory memory = {}) {
    take(entry.hash);
    by_hash_.emplace(entry.hash, order_.insert(order_.end(), {entry.hash, entry.size, memory}));
    bytes_ += entry.size;
  }

  /// Removes the ghost, if there is one, and returns what it remembered.
  std::optional<Memory> take(uint64_t hash) {
    const auto found = by_hash_.find(hash);
    if (found == by_hash_.end()) {
      return std::nullopt;
    }
    const Memory memory = found->second->memory;
    bytes_ -= found->second->size;
    order_.erase(found->second);
    by_hash_.erase(found);
    return memory;
  }

  void drop_oldest() { take(order_.front().hash); }

  /// Bounds the ghosts by size, as the papers do, and by count, which bounds their memory.
  void trim(uint64_t most_bytes, size_t most_count) {
    while (bytes_ > most_bytes || count() > most_count) {
      drop_oldest();
    }
  }

 private:
  struct Ghost {
    uint64_t hash;
    uint64_t size;
    Memory memory;
  };

  std::list<Ghost> order_;
  std::unordered_map<uint64_t, typename std::list<Ghost>::iterator> by_hash_;
  uint64_t bytes_ = 0;
};

/// Each entry is charged for this many ghosts, and a policy may keep that many for it.
inline constexpr size_t kGhostsPerEntry = 2;

/// The most ghosts that a policy may keep. The constant lets a cache of a few large objects learn.
constexpr size_t ghost_allowance(size_t entries) {
  return kGhostsPerEntry * entries + 512;
}

}  // namespace larder
