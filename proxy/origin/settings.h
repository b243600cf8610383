#pragma once

#include <string>
#include <vector>

#include "larder/proxy/core/settings.h"
#include "larder/proxy/origin/address_guard.h"

namespace larder::proxy {

struct OriginSettings {
  std::vector<Network> allowed_networks;   ///< Besides the public internet.
  std::vector<std::string> private_hosts;  ///< Names that may resolve to any address.
  std::string ca_file;                     ///< Authorities besides the system's.
  Millis connect_timeout = Seconds(10);    ///< For the name, and again for TCP and TLS.
  Millis timeout = Seconds(30);            ///< For one whole fetch.
  uint64_t max_fetches = 2048;
  uint64_t max_fetches_per_origin = 1024;
  MessageLimits limits;
};

}  // namespace larder::proxy
