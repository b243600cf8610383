#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "larder/base/error.h"
#include "larder/base/units.h"
#include "larder/idl/scanner.h"

namespace larder::wire {

[[noreturn]] inline void reject_malformed(std::string_view what) {
  throw Error(larder::ErrorCode::invalid_request, "malformed Thrift message: " + std::string(what));
}

[[noreturn]] inline void reject_oversized(size_t limit) {
  throw Error(larder::ErrorCode::too_large,
              "the message is larger than the limit of " + format_size(limit));
}

/// Reads the integers and strings of either protocol. Reading past the end yields zeros and sets
/// starved(), so callers check once after a group of reads. Not thread-safe.
class Reader {
 public:
  Reader(std::string_view bytes, Protocol protocol, size_t limit)
      : bytes_(bytes), limit_(limit), compact_(protocol == Protocol::compact) {}

  bool compact() const { return compact_; }
  bool starved() const { return starved_; }
  size_t position() const { return position_; }
  void seek(size_t position) { position_ = position; }

  std::string_view take(uint64_t count) {
    if (starved_) {
      return {};
    }
    if (count > limit_ - position_) {
      reject_oversized(limit_);
    }
    if (count > bytes_.size() - position_) {
      starved_ = true;
      return {};
    }
    const std::string_view taken(bytes_.data() + position_, static_cast<size_t>(count));
    position_ += taken.size();
    return taken;
  }

  uint8_t byte() { return static_cast<uint8_t>(big_endian(1)); }

  uint32_t big_endian(size_t width) {
    uint32_t value = 0;
    for (const char c : take(width)) {
      value = value << 8 | static_cast<uint8_t>(c);
    }
    return value;
  }

  uint64_t varint() {
    uint64_t value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
      const uint8_t next = byte();
      value |= uint64_t{next & 0x7fU} << shift;
      if (next < 0x80) {
        return value;
      }
    }
    reject_malformed("an integer is too long");
  }

  /// The length of a string or container.
  uint64_t length() { return compact_ ? varint() : big_endian(4); }

 private:
  std::string_view bytes_;
  size_t limit_;
  size_t position_ = 0;
  bool compact_;
  bool starved_ = false;
};

}  // namespace larder::wire
