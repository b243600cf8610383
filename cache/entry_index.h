#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "larder/cache/entry.h"

namespace larder {

/// The hash table that owns a cache's entries. Buckets follow the top bits of the hash, so a hash
/// value marks a place in a scan that stays right when the table is resized. The entries move to a
/// resized table a few at a time, in the order of their hashes, so no change takes long.
/// Not thread-safe.
class EntryIndex {
 public:
  EntryIndex();
  EntryIndex(const EntryIndex&) = delete;
  EntryIndex& operator=(const EntryIndex&) = delete;
  ~EntryIndex();

  size_t size() const { return size_; }

  Entry* find(uint64_t hash, std::string_view key) const {
    Entry* entry = table_for(hash).bucket(hash);
    while (entry != nullptr && (entry->hash != hash || entry->key != key)) {
      entry = entry->next_in_bucket;
    }
    return entry;
  }

  Entry& add(std::unique_ptr<Entry> entry);
  std::unique_ptr<Entry> remove(Entry& entry);

  /// Visits about `count` entries from `cursor` on, and returns where to go on, if anywhere.
  std::optional<uint64_t> scan(uint64_t cursor, size_t count,
                               const std::function<void(const Entry&)>& visit) const;

 private:
  struct Table {
    Table() = default;
    explicit Table(size_t bucket_count);
    Entry*& bucket(uint64_t hash) const { return buckets[static_cast<size_t>(hash >> shift)]; }

    size_t count = 0;
    int shift = 0;
    std::unique_ptr<Entry*[]> buckets;  // Each is set only when the move comes to it.
  };

  const Table& table_for(uint64_t hash) const { return hash < moved_below_ ? next_ : table_; }
  void link(Entry& entry);
  void resize_some();
  void move_next_span();

  Table table_;
  Table next_;  // Empty unless a move is under way.
  uint64_t moved_below_ = 0;
  size_t size_ = 0;
};

}  // namespace larder
