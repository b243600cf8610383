#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "larder/base/endpoint.h"
#include "larder/cache/http/url.h"

namespace larder::proxy {

class Authority;

/// The origin that the door is a reverse proxy for. A value type.
struct Site {
  explicit Site(http::Url origin) : url(std::move(origin)), base(url.origin()) {
    const std::string_view path = url.written_target();
    base += path.substr(0, path.find_last_not_of('/') + 1);
  }

  http::Url url;
  std::string base;  ///< The origin and its path, without a closing slash.
};

struct HttpSettings {
  std::optional<Endpoint> listen;
  std::optional<Site> origin;
  std::vector<std::string> hosts;        ///< Names that callers reach the door by.
  std::vector<std::string> web_origins;  ///< Of pages that may call /thrift.
  /// The hosts whose TLS is ended here. Without any, CONNECT is not served.
  std::vector<std::string> intercepted;
  std::string authority_folder;
  std::shared_ptr<Authority> authority;  ///< For those. The proxy opens it if it is null.
  /// Its callers know of no proxy, and should see what they would without one.
  bool is_transparent = false;
  /// It stands in for the one that a program of the proxy's own user does not send to its proxy.
  std::string own_users_token;
};

}  // namespace larder::proxy
