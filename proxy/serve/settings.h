#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "larder/base/clock.h"
#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::proxy {

struct ServeSettings {
  size_t threads = 1;
  bool io_uring = true;  ///< Where the kernel allows it.
  uint64_t max_connections = 16'384;
  Millis idle_timeout = std::chrono::minutes(10);
  /// For a caller who has begun to send a call or to read a reply, and then hardly goes on.
  Millis slow_client_timeout = Seconds(30);
  std::string tls_certificate_file;  ///< Empty for no TLS.
  std::string tls_key_file;
  std::vector<std::string> tokens;  ///< Empty when anybody may call.
  std::vector<std::string> admin_tokens;
};

inline Error too_many_connections(const ServeSettings& settings) {
  return {ErrorCode::overloaded,
          concat({"the proxy has its ", std::to_string(settings.max_connections),
                  " connections; try again shortly, or raise --max-connections"})};
}

}  // namespace larder::proxy
