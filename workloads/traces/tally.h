#pragma once

#include <cstdint>

namespace larder::workloads {

/// Counts requests and hits. A value type.
struct Tally {
  uint64_t requests = 0;
  uint64_t hits = 0;
  double bytes = 0;
  double hit_bytes = 0;

  void count(uint64_t size, bool hit) {
    ++requests;
    bytes += static_cast<double>(size);
    if (hit) {
      ++hits;
      hit_bytes += static_cast<double>(size);
    }
  }

  double hit_ratio() const {
    return requests == 0 ? 0 : static_cast<double>(hits) / static_cast<double>(requests);
  }
  double byte_hit_ratio() const { return bytes == 0 ? 0 : hit_bytes / bytes; }
};

}  // namespace larder::workloads
