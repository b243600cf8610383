#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace larder::workloads {

/// A sequence of requests for numbered objects. A value type.
struct Trace {
  static constexpr uint64_t kMostRequests = 1'000'000'000;

  std::string name;
  std::vector<uint32_t> requests;
  std::vector<uint64_t> sizes;  ///< By object; at least 1.

  // Only a trace from a file has these.
  std::vector<bool> unstorable;    ///< By object: whether the log says that no cache may keep it.
  uint64_t key_bytes = 0;          ///< Of all objects together.
  std::vector<std::string> notes;  ///< What was taken, left out or assumed, for the user to see.

  /// The total size of the objects that are asked for.
  uint64_t unique_bytes() const {
    std::vector<bool> seen(sizes.size());
    uint64_t total = 0;
    for (const uint32_t object : requests) {
      total += seen[object] ? 0 : sizes[object];
      seen[object] = true;
    }
    return total;
  }
};

}  // namespace larder::workloads
