#pragma once

#include "larder/workloads/simulate/simulator.h"

namespace larder::workloads {

/// What a proxy with its default limits stores of a trace, and the memory that it counts for each
/// object. Immutable.
class ProxyModel {
 public:
  /// Half a dozen short headers, as the proxy packs them.
  static constexpr uint64_t kUsualHeaderBytes = 150;

  /// The trace must outlive it, and it what weigher() returns.
  ProxyModel(const Trace& trace, uint64_t header_bytes);

  Weigher weigher(std::string_view policy, uint64_t capacity) const;

  /// The size of a cache that holds all that may be stored, under the default policy.
  uint64_t bytes_for_everything() const;

  /// The memory for an object beside its body, under the default policy.
  uint64_t usual_overhead() const;

 private:
  uint64_t overhead_under(std::string_view policy) const;

  const Trace& trace_;
  uint64_t header_bytes_;
  uint64_t url_bytes_;
};

/// A sentence for each kind of object in the trace that a proxy would not store, or not as usual.
std::vector<std::string> describe_unstored(const Trace& trace);

}  // namespace larder::workloads
