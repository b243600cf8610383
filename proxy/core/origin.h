#pragma once

#include <functional>

#include "larder/cache/http/storing.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/core/reply.h"

namespace larder::proxy {

/// A whole response, without hop-by-hop headers, whose body agrees with its headers. A
/// decoded one may be the whole body although a range was asked for.
struct Fetched {
  http::Response response;
  http::Timing timing;
  Micros elapsed{};
  http::Decoded decoded = http::Decoded::no;
  bool held_back = false;  ///< The origin was not asked, and the response is Larder's own.
};

/// The way to origin servers. It is used on the engine's thread only.
class Origin {
 public:
  using Callback = std::function<void(Result<Fetched>)>;

  virtual ~Origin() = default;

  /// Sends one request and follows no redirect. Calls back once, and not before it has returned.
  /// Throws Error (overloaded) instead when too many fetches are under way.
  virtual void fetch(const http::Url& url, const http::Request& request, Callback done) = 0;
};

}  // namespace larder::proxy
