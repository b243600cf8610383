#pragma once

#include <cstdint>

namespace larder::proxy {

/// Keeps resident memory close to what is in use. When large bodies replace many small entries,
/// glibc maps new memory for the former and keeps the pages of the latter, which could double the
/// cache's footprint. A steady cache is never trimmed. Not thread-safe.
class HeapTrimmer {
 public:
  explicit HeapTrimmer(uint64_t cache_bytes);

  void note_stored(uint64_t bytes);

 private:
  uint64_t step_;  // The growth that is allowed, and the bytes stored between looks.
  uint64_t stored_since_look_ = 0;
  uint64_t resident_after_trim_ = 0;
};

}  // namespace larder::proxy
