#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "larder/cache/entry.h"

namespace larder {

/// The hash table that owns a cache's entries. Buckets follow the top bits of the hash, so a hash
/// value marks a place in a scan that stays right when the table is resized. Not thread-safe.
class EntryIndex {
 public:
  EntryIndex();
  EntryIndex(const EntryIndex&) = delete;
  EntryIndex& operator=(const EntryIndex&) = delete;
  ~EntryIndex();

  size_t size() const { return size_; }

  Entry* find(uint64_t hash, std::string_view key) const {
    Entry* entry = buckets_[hash >> shift_];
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
  void link(Entry& entry);
  void rehash(size_t bucket_count);

  std::vector<Entry*> buckets_;
  int shift_ = 0;
  size_t size_ = 0;
};

}  // namespace larder
