#include "larder/cache/entry_index.h"

#include <bit>
#include <utility>

namespace larder {
namespace {

constexpr size_t kFewestBuckets = 16;

}  // namespace

EntryIndex::EntryIndex() {
  rehash(kFewestBuckets);
}

EntryIndex::~EntryIndex() {
  for (Entry* entry : buckets_) {
    while (entry != nullptr) {
      delete std::exchange(entry, entry->next_in_bucket);
    }
  }
}

Entry& EntryIndex::add(std::unique_ptr<Entry> entry) {
  if (size_ == buckets_.size()) {
    rehash(buckets_.size() * 2);
  }
  ++size_;
  link(*entry);
  return *entry.release();
}

std::unique_ptr<Entry> EntryIndex::remove(Entry& entry) {
  Entry** place = &buckets_[entry.hash >> shift_];
  while (*place != &entry) {
    place = &(*place)->next_in_bucket;
  }
  *place = entry.next_in_bucket;
  std::unique_ptr<Entry> removed(&entry);
  if (--size_ < buckets_.size() / 4 && buckets_.size() > kFewestBuckets) {
    rehash(buckets_.size() / 2);
  }
  return removed;
}

std::optional<uint64_t> EntryIndex::scan(uint64_t cursor, size_t count,
                                         const std::function<void(const Entry&)>& visit) const {
  size_t visited = 0;
  for (uint64_t bucket = cursor >> shift_; bucket < buckets_.size(); ++bucket) {
    if (visited >= count) {
      return bucket << shift_;
    }
    for (const Entry* entry = buckets_[bucket]; entry != nullptr; entry = entry->next_in_bucket) {
      if (entry->hash >= cursor) {
        visit(*entry);
        ++visited;
      }
    }
  }
  return std::nullopt;
}

void EntryIndex::link(Entry& entry) {
  entry.next_in_bucket = std::exchange(buckets_[entry.hash >> shift_], &entry);
}

void EntryIndex::rehash(size_t bucket_count) {
  const std::vector<Entry*> old = std::exchange(buckets_, std::vector<Entry*>(bucket_count));
  shift_ = 64 - std::countr_zero(bucket_count);
  for (Entry* entry : old) {
    while (entry != nullptr) {
      link(*std::exchange(entry, entry->next_in_bucket));
    }
  }
}

}  // namespace larder
