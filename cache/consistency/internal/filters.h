#pragma once

#include <bitset>
#include <unordered_map>

#include "larder/cache/consistency/change_tracker.h"

namespace larder::consistency {

/// For each client that is listening, a Bloom filter of the objects that it may hold, so that it is
/// not woken for others. A filter has a random number, and whoever relied on one that has gone sees
/// a gap. While the table is full, new listeners hear of everything. Not thread-safe.
class Filters {
 public:
  Filters(uint64_t table_bytes, uint64_t seed) : most_(table_bytes / kBytesOfOne), random_(seed) {}

  /// The listener is about to get this stamp.
  void note(uint64_t listener, Stamp& stamp);

  /// Takes in what a client holds after a pause, and has the watch rely on the present filter.
  void admit(Watch& watch);

  /// What an admitted watch is to hear.
  Notices notices_for(const Watch& watch, const ChangeTracker& tracker);

  /// Drops those that were not used since the last call.
  void forget_idle();

  uint64_t used_bytes() const { return filters_.size() * kBytesOfOne; }

 private:
  static constexpr size_t kBits = size_t{1} << 15;
  static constexpr uint64_t kBytesOfOne = kBits / 8 + 64;

  struct Filter {
    uint32_t number = 0;
    uint32_t objects = 0;
    bool was_used = true;
    std::bitset<kBits> bits;

    bool has(uint32_t fingerprint) const;
    void add(uint32_t fingerprint);
  };

  Filter* open(uint64_t listener);

  uint64_t most_;
  Random random_;
  std::unordered_map<uint64_t, Filter> filters_;  // By listener.
};

}  // namespace larder::consistency
