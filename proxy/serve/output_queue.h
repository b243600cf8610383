#pragma once

#include <sys/uio.h>

#include <span>
#include <string>
#include <vector>

#include "larder/cache/http/message.h"

namespace larder::proxy {

/// Bytes on their way to a caller: its own, with shared bodies spliced in between, so that many
/// replies leave in one gathered write and no large body is copied. Not thread-safe.
class OutputQueue {
 public:
  /// A body up to this size is copied, which is cheaper than a piece of its own.
  static constexpr size_t kLargestCopiedBody = 2048;

  bool empty() const { return size() == 0; }
  size_t size() const { return own_.size() - own_sent_ + spliced_bytes_; }

  /// The memory that it holds, apart from shared bodies.
  size_t footprint() const {
    return empty() ? 0 : own_.capacity() + splices_.capacity() * sizeof(Splice);
  }

  /// To append to.
  std::string& own_bytes() { return own_; }

  /// Sends the body ahead of own_bytes()[position], which must not be before an earlier splice.
  void splice(size_t position, const http::Body& body);

  void append(OutputQueue later);

  /// Describes the first bytes in `pieces`, and returns the part of that which it used.
  std::span<iovec> gather(std::span<iovec> pieces) const;

  /// Drops the first bytes. An emptied queue gives its memory back.
  void consume(size_t count);

 private:
  struct Splice {
    size_t position = 0;  // In own_.
    http::Body body;      // What is left of it.
  };

  std::string own_;
  size_t own_sent_ = 0;
  std::vector<Splice> splices_;
  size_t spliced_bytes_ = 0;
};

}  // namespace larder::proxy
