#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

namespace larder {

/// The hash of bytes that come in parts, however those are cut. Not thread-safe.
class RunningHash {
 public:
  RunningHash();
  ~RunningHash();

  void add(std::string_view bytes);
  uint64_t value() const;

 private:
  struct State;

  std::unique_ptr<State> state_;
};

}  // namespace larder
