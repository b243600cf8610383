#pragma once

#include <algorithm>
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
  /// By request, for a range of an object: its size. 0, or missing at the end, for the whole.
  std::vector<uint64_t> range_sizes;
  uint64_t requests_left_out = 0;  ///< Those that are not for a cache, such as POSTs.
  double share_left_out = 0;       ///< Of the log's bytes.
  double share_unplaced = 0;       ///< Likewise, in ranges whose start the log does not give.

  uint64_t bytes_of_request(size_t index) const {
    const uint64_t range = index < range_sizes.size() ? range_sizes[index] : 0;
    return range != 0 ? range : sizes[requests[index]];
  }

  /// Without them, a cache's size is a number of entries.
  bool has_sizes() const {
    return std::any_of(sizes.begin(), sizes.end(), [](uint64_t size) { return size > 1; });
  }

  /// The sum of a measure over the objects that are asked for.
  template <class Measure>
  uint64_t total_over_objects(Measure measure) const {
    std::vector<bool> seen(sizes.size());
    uint64_t total = 0;
    for (const uint32_t object : requests) {
      total += seen[object] ? 0 : measure(object);
      seen[object] = true;
    }
    return total;
  }

  uint64_t unique_bytes() const {
    return total_over_objects([this](uint32_t object) { return sizes[object]; });
  }
};

}  // namespace larder::workloads
