#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "larder/base/clock.h"

namespace larder {

class EntryList;

/// One cached object. A policy that needs more state for each object derives from it, so that the
/// state lives in the same allocation and a hit allocates nothing.
struct Entry {
  virtual ~Entry() = default;

  // What policies decide by.
  uint64_t hash = 0;
  uint64_t size = 0;
  float cost = 1;

  // The cache's own.
  uint32_t expiry_position = 0;
  TimePoint useless_at = TimePoint::max();
  Entry* next_in_bucket = nullptr;
  std::string key;
  std::shared_ptr<const void> value;

  // EntryList's own.
  EntryList* list = nullptr;
  Entry* older = nullptr;
  Entry* newer = nullptr;
};

/// Entries in order of arrival, and their total size. It owns none of them, and an entry is in at
/// most one list. Not thread-safe.
class EntryList {
 public:
  EntryList() = default;
  EntryList(const EntryList&) = delete;
  EntryList& operator=(const EntryList&) = delete;

  bool empty() const { return oldest_ == nullptr; }
  size_t count() const { return count_; }
  uint64_t bytes() const { return bytes_; }
  Entry& oldest() const { return *oldest_; }
  Entry& newest() const { return *newest_; }

  /// Makes `entry` the newest here, taking it out of the list that it was in.
  void push(Entry& entry) {
    unlink(entry);
    entry.list = this;
    entry.older = newest_;
    (newest_ == nullptr ? oldest_ : newest_->newer) = &entry;
    newest_ = &entry;
    bytes_ += entry.size;
    ++count_;
  }

  /// Takes `entry` out of its list, if it is in one, and returns it.
  static Entry& unlink(Entry& entry) {
    if (EntryList* list = entry.list) {
      (entry.older == nullptr ? list->oldest_ : entry.older->newer) = entry.newer;
      (entry.newer == nullptr ? list->newest_ : entry.newer->older) = entry.older;
      list->bytes_ -= entry.size;
      --list->count_;
      entry.list = nullptr;
      entry.older = nullptr;
      entry.newer = nullptr;
    }
    return entry;
  }

  /// Changes an entry's size, and its list's total with it.
  static void set_size(Entry& entry, uint64_t size) {
    if (entry.list != nullptr) {
      entry.list->bytes_ += size - entry.size;
    }
    entry.size = size;
  }

 private:
  Entry* oldest_ = nullptr;
  Entry* newest_ = nullptr;
  size_t count_ = 0;
  uint64_t bytes_ = 0;
};

}  // namespace larder
