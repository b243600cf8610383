#include "larder/proxy/observe/live_page.h"

namespace larder::proxy {

http::Response live_page() {
  constexpr std::string_view kHtml =
#include "live_page.inc"
      ;
  return {200,
          {{"Content-Type", "text/html; charset=utf-8"},
           {"Content-Security-Policy",
            "default-src 'none'; connect-src 'self'; img-src data:; script-src 'unsafe-inline'; "
            "style-src 'unsafe-inline'"}},
          http::Body(nullptr, kHtml)};
}

}  // namespace larder::proxy
