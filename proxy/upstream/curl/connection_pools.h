#pragma once

#include "larder/cache/cache.h"
#include "larder/cache/http/message.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/upstream/curl/curl_multi.h"
#include "larder/proxy/upstream/curl/curl_request.h"
#include "larder/proxy/upstream/curl/curl_version.h"

namespace larder::proxy {

/// Which requests may share connections with which. It is used on its loop's thread only.
class ConnectionPools {
 public:
  /// Each pool keeps up to `most_idle` connections.
  ConnectionPools(io::EventLoop& loop, size_t most_idle)
      : loop_(loop),
        http1_(loop, false, most_idle),
        http2_(loop, true, most_idle),
        unrepeatable_(loop, false, most_idle),
        tunnels_(loop, false, most_idle) {}

  bool may_offer_http2(const http::Url& url, const http::Request& request);

  /// libcurl would go on sending requests into a shared connection that has died.
  void pause_http2(const http::Url& url);

  CurlMulti& pool_for(const Route& route);
  CurlMulti& for_tunnels() { return tunnels_; }

 private:
  static constexpr uint64_t kMostPausedOrigins = 1024;

  const io::EventLoop& loop_;
  CurlMulti http1_;
  CurlMulti http2_;         // For requests that offer HTTP/2. The origin may decline it.
  CurlMulti unrepeatable_;  // These requests pass over idle connections that others could use.
  CurlMulti tunnels_;
  const bool http2_is_sound_ = may_use_http2();
  Cache<SteadyClock::time_point> http2_paused_{{.capacity = kMostPausedOrigins, .policy = "lru"}};
};

}  // namespace larder::proxy
