#include "larder/proxy/upstream/curl/connection_pools.h"

namespace larder::proxy {
namespace {

// Longer than libcurl keeps an idle connection, so that a dead HTTP/2 one is gone by then.
constexpr Seconds kHttp2Pause(130);

}  // namespace

// When an HTTP/2 connection is recycled, libcurl cannot say which requests got through.
bool ConnectionPools::may_offer_http2(const http::Url& url, const http::Request& request) {
  if (!http2_is_sound_ || url.scheme != "https" || !http::is_safe(request.method) ||
      !request.body.empty()) {
    return false;
  }
  const auto paused_until = http2_paused_.get(url.origin());
  return !paused_until || *paused_until < loop_.now();
}

void ConnectionPools::pause_http2(const http::Url& url) {
  const SteadyClock::time_point until = loop_.now() + kHttp2Pause;
  http2_paused_.put(url.origin(), std::make_shared<SteadyClock::time_point>(until), {});
}

CurlMulti& ConnectionPools::pool_for(const Route& route) {
  if (route.repeats == Repeats::never) {
    return unrepeatable_;
  }
  return route.allow_http2 ? http2_ : http1_;
}

}  // namespace larder::proxy
