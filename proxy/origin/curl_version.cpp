#include "larder/proxy/origin/curl_version.h"

#include <curl/curl.h>

#include "larder/base/text.h"

namespace larder::proxy {

bool may_use_http2() {
  const curl_version_info_data& loaded = *curl_version_info(CURLVERSION_NOW);
  return has_sound_http2(loaded.version_num) && (loaded.features & CURL_VERSION_HTTP2) != 0;
}

std::string describe_libcurl() {
  return concat({"fetching with libcurl ", curl_version_info(CURLVERSION_NOW)->version,
                 may_use_http2() ? "; HTTP/2 is on"
                                 : "; HTTP/2 is off, since it needs 8.14 or later with nghttp2"});
}

}  // namespace larder::proxy
