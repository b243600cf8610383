#pragma once

#include "larder/cache/http/storing.h"
#include "larder/client/types.h"

namespace larder::local {

/// What has been seen of a URL on this device.
struct Usage {
  Millis since_first_use{};
  uint32_t downloads = 0;  ///< Of the same content.
};

/// FCFM's filter (Liang et al., 2020): burn-after-reading is Keep::once, transient is
/// Keep::briefly and long-living is Keep::lasting. A response is judged again at each use.
Keep classify(const http::StoredResponse& stored, Usage usage);

}  // namespace larder::local
