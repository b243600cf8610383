#include "larder/cache/entry_index.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

namespace larder {
namespace {

constexpr size_t kFewestBuckets = 16;
constexpr int kSpansAtOnce = 32;

}  // namespace

EntryIndex::Table::Table(size_t bucket_count)
    : count(bucket_count),
      shift(64 - std::countr_zero(bucket_count)),
      buckets(new Entry*[bucket_count]) {}

EntryIndex::EntryIndex() : table_(kFewestBuckets) {
  std::fill_n(table_.buckets.get(), table_.count, nullptr);
}

EntryIndex::~EntryIndex() {
  while (next_.buckets) {
    move_next_span();
  }
  for (size_t bucket = 0; bucket < table_.count; ++bucket) {
    for (Entry* entry = table_.buckets[bucket]; entry != nullptr;) {
      delete std::exchange(entry, entry->next_in_bucket);
    }
  }
}

Entry& EntryIndex::add(std::unique_ptr<Entry> entry) {
  resize_some();
  ++size_;
  link(*entry);
  return *entry.release();
}

std::unique_ptr<Entry> EntryIndex::remove(Entry& entry) {
  Entry** place = &table_for(entry.hash).bucket(entry.hash);
  while (*place != &entry) {
    place = &(*place)->next_in_bucket;
  }
  *place = entry.next_in_bucket;
  std::unique_ptr<Entry> removed(&entry);
  --size_;
  resize_some();
  return removed;
}

std::optional<uint64_t> EntryIndex::scan(uint64_t cursor, size_t count,
                                         const std::function<void(const Entry&)>& visit) const {
  for (size_t visited = 0; visited < count;) {
    const Table& table = table_for(cursor);
    for (const Entry* entry = table.bucket(cursor); entry != nullptr;
         entry = entry->next_in_bucket) {
      if (entry->hash >= cursor) {
        visit(*entry);
        ++visited;
      }
    }
    cursor = ((cursor >> table.shift) + 1) << table.shift;
    if (cursor == 0) {
      return std::nullopt;
    }
  }
  return cursor;
}

void EntryIndex::link(Entry& entry) {
  entry.next_in_bucket = std::exchange(table_for(entry.hash).bucket(entry.hash), &entry);
}

void EntryIndex::resize_some() {
  if (!next_.buckets && size_ >= table_.count) {
    next_ = Table(table_.count * 2);
  } else if (!next_.buckets && size_ < table_.count / 4 && table_.count > kFewestBuckets) {
    next_ = Table(table_.count / 2);
  }
  for (int span = 0; span < kSpansAtOnce && next_.buckets; ++span) {
    move_next_span();
  }
}

// A span is the hashes of one bucket of the smaller table, and so of two of the larger.
void EntryIndex::move_next_span() {
  const uint64_t half = uint64_t{1} << std::min(table_.shift, next_.shift);
  const std::array<uint64_t, 2> starts = {moved_below_, moved_below_ + half};
  for (const uint64_t start : starts) {
    next_.bucket(start) = nullptr;
  }
  for (const uint64_t start : starts) {
    for (Entry* entry = std::exchange(table_.bucket(start), nullptr); entry != nullptr;) {
      Entry& moved = *std::exchange(entry, entry->next_in_bucket);
      moved.next_in_bucket = std::exchange(next_.bucket(moved.hash), &moved);
    }
  }
  moved_below_ += 2 * half;
  if (moved_below_ == 0) {
    table_ = std::exchange(next_, {});
  }
}

}  // namespace larder
