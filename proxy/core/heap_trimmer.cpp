#include "larder/proxy/core/heap_trimmer.h"

#include <malloc.h>

#include <algorithm>

#include "larder/base/units.h"
#include "larder/io/process.h"

namespace larder::proxy {

HeapTrimmer::HeapTrimmer(uint64_t cache_bytes) : step_(std::max(cache_bytes / 16, 4 * kMiB)) {}

void HeapTrimmer::note_stored(uint64_t bytes) {
  stored_since_look_ += bytes;
  if (stored_since_look_ < step_) {
    return;
  }
  stored_since_look_ = 0;
  const uint64_t resident = io::resident_bytes();
  if (resident > resident_after_trim_ + step_) {
    ::malloc_trim(0);
    resident_after_trim_ = io::resident_bytes();
  } else {
    resident_after_trim_ = std::min(resident_after_trim_, resident);
  }
}

}  // namespace larder::proxy
