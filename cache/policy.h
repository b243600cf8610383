#pragma once

#include <memory>

#include "larder/cache/entry.h"

namespace larder {

/// Orders a cache's entries and names victims. The cache owns the entries and the byte count.
///
/// A newcomer goes through arrive(), then evict() until it fits, then insert(). Not thread-safe.
class Policy {
 public:
  virtual ~Policy() = default;

  /// An empty entry of the type that this policy works with.
  virtual std::unique_ptr<Entry> make_entry() const = 0;

  /// The memory that one entry costs, with its share of the policy's ghosts and tables.
  virtual size_t bytes_per_entry() const = 0;

  /// Called before anything else, and on every resize ahead of the evictions that follow.
  virtual void set_capacity(uint64_t /*bytes*/) {}

  /// A key that is not cached has been asked for. This is the time to look for its ghost.
  virtual void arrive(Entry& /*newcomer*/) {}

  /// The size above which an object is refused even by an empty cache.
  virtual uint64_t largest_object() const { return UINT64_MAX; }

  /// Forgets one entry, of which there is at least one, and returns it. Returning `newcomer`
  /// refuses that instead. It is null when the cache shrinks or an entry grows.
  virtual Entry& evict(Entry* newcomer) = 0;

  virtual void insert(Entry& entry) = 0;
  virtual void touch(Entry& entry) = 0;

  /// The entry leaves without having been chosen: it was erased, or it expired.
  virtual void erase(Entry& entry) { EntryList::unlink(entry); }

  /// The entry got a value of another size. A touch() follows.
  virtual void reweigh(Entry& entry, uint64_t size) { EntryList::set_size(entry, size); }
};

/// A policy whose entries are `Node`s, and which spends `kExtraBytes` more on each elsewhere.
template <class Node, size_t kExtraBytes = 0>
class PolicyOf : public Policy {
 public:
  std::unique_ptr<Entry> make_entry() const final { return std::make_unique<Node>(); }
  size_t bytes_per_entry() const final { return sizeof(Node) + kExtraBytes; }

 protected:
  static Node& node(Entry& entry) { return static_cast<Node&>(entry); }
};

}  // namespace larder
