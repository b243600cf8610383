#pragma once

#include <optional>

#include "larder/base/clock.h"
#include "larder/cache/http/message.h"

namespace larder::proxy {

/// What a caller asks for.
struct Call {
  http::Request request;
  bool follow_redirects = true;
  std::optional<Millis> timeout;
  bool track = false;  ///< The caller has a cache of its own, and wants a stamp.
  std::optional<uint64_t> known_digest;

  /// Back to the defaults, keeping the memory of the URL and headers.
  void clear() {
    request.url.clear();
    request.method = "GET";
    request.headers.clear();
    request.body = {};
    follow_redirects = true;
    timeout.reset();
    track = false;
    known_digest.reset();
  }
};

}  // namespace larder::proxy
