#pragma once

#include <optional>
#include <string>
#include <vector>

#include "larder/base/endpoint.h"
#include "larder/cache/http/url.h"

namespace larder::proxy {

struct HttpSettings {
  std::optional<Endpoint> listen;
  std::optional<http::Url> origin;       ///< Makes the door a reverse proxy for it.
  std::vector<std::string> hosts;        ///< Names that callers reach the door by.
  std::vector<std::string> web_origins;  ///< Of pages that may call /thrift.
};

}  // namespace larder::proxy
