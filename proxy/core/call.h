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
};

}  // namespace larder::proxy
