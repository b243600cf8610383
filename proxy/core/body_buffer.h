#pragma once

#include <string_view>
#include <vector>

#include "larder/cache/http/message.h"
#include "larder/proxy/core/memory_budget.h"

namespace larder::proxy {

/// Collects a body within a limit and the memory budget. Its members throw Error, with a message
/// that reads on from the origin's name unless the code is `overloaded`. Not thread-safe.
class BodyBuffer {
 public:
  BodyBuffer(uint64_t limit, MemoryBudget& budget)
      : limit_(limit), budget_(budget), lease_(budget) {}

  void set_limit(uint64_t limit) { limit_ = limit; }
  uint64_t size() const { return bytes_.size(); }
  void reserve(uint64_t bytes);
  void add(std::string_view piece);

  /// Leaves the buffer empty.
  http::Body take();

 private:
  uint64_t limit_;
  MemoryBudget& budget_;
  MemoryBudget::Lease lease_;
  std::vector<char> bytes_;
};

}  // namespace larder::proxy
