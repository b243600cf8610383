#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <string>
#include <unordered_map>

#include "larder/cache/hash.h"
#include "larder/proxy/rules/key.h"

namespace larder::proxy {

/// The scoped keys in memory, by resource. It lets a purge or write of a URL take a million
/// callers' copies at one stroke, and free them at leisure. It is used on the engine's thread only.
class ResourceIndex {
  struct Group {
    uint64_t id = 0;
    std::atomic<bool> purged = false;
    std::list<std::string> keys;
    uint64_t responses = 0;
  };

 public:
  /// A key's place in the index, for as long as it lives. The index must outlive it.
  class Member {
   public:
    Member(ResourceIndex& index, const Key& key, uint64_t responses);
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;
    ~Member();

    /// Thread-safe.
    bool is_purged() const { return group_->purged; }

   private:
    ResourceIndex& index_;
    std::shared_ptr<Group> group_;
    std::list<std::string>::iterator place_;
    uint64_t responses_;
  };

  /// The most that a member takes from the heap, which is when it is its resource's only one.
  static uint64_t bytes_for(const Key& key);

  /// Marks the members of the URL's resource as purged, and returns how many responses they hold.
  uint64_t purge(std::string_view url);

  bool has_purged() const { return !purged_keys_.empty(); }

  /// The text of the next key that was purged. It may have been stored anew since.
  std::string take_purged();

 private:
  // Two resources with one hash are purged together, which does no harm.
  uint64_t id_of(std::string_view url) const { return hash_bytes(Key::resource_of(url), seed_); }

  const uint64_t seed_ = random_seed();
  std::unordered_map<uint64_t, std::shared_ptr<Group>> groups_;
  std::list<std::string> purged_keys_;
};

}  // namespace larder::proxy
