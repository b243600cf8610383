#pragma once

#include <string>
#include <vector>

#include "larder/base/units.h"
#include "larder/cache/http/storing.h"
#include "larder/cache/http/url.h"
#include "larder/cache/policies/registry.h"

namespace larder::proxy {

/// A part of the cache with a size and policy of its own.
struct PartitionSettings {
  std::string name = "default";
  std::vector<std::string> prefixes;  ///< Of keys. The longest that matches chooses the partition.
  uint64_t size = 256 * kMiB;
  std::string policy = std::string(kDefaultPolicy);
  http::Rules rules;
};

/// For messages in both directions.
struct MessageLimits {
  uint64_t url_bytes = 8 * kKiB;
  uint64_t header_bytes = 64 * kKiB;
  uint64_t body_bytes = 15 * kMiB;
};

inline constexpr size_t kMaxHeaderCount = 256;

struct EngineSettings {
  /// The first one takes the keys that no prefix matches.
  std::vector<PartitionSettings> partitions = {{}};
  MessageLimits limits;
  /// The most that one fetch adds to the cache in pieces.
  uint64_t max_object_bytes = kGiB;
  uint64_t max_waiters = 16'384;
  /// How long a call without a timeout waits in a rule's line.
  Millis patience = Seconds(30);
  bool refresh_ahead = true;
  /// For the records of what clients with caches of their own have fetched.
  uint64_t tracking_bytes = 16 * kMiB;
  http::HostEncoder encode_host = nullptr;
};

}  // namespace larder::proxy
