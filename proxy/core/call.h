#pragma once

#include <optional>

#include "larder/base/clock.h"
#include "larder/cache/http/message.h"
#include "larder/proxy/rules/plan.h"

namespace larder::proxy {

/// What a caller asks for.
struct Call {
  http::Request request;
  bool follow_redirects = true;
  std::optional<Millis> timeout;
  bool track = false;  ///< The caller has a cache of its own, and wants a stamp.
  std::optional<uint64_t> known_digest;
  std::optional<Millis> cache_for;
  bool explain = false;  ///< The caller wants Reply::explanations, and no write to be sent.
  PlanPtr plan;          ///< For the first hop, if it has been made already.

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
    cache_for.reset();
    explain = false;
    plan.reset();
  }
};

}  // namespace larder::proxy
