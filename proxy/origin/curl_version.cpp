#include "larder/proxy/origin/curl_version.h"

#include <curl/curl.h>

#include "larder/base/text.h"

namespace larder::proxy {

bool may_use_http2() {
  const curl_version_info_data& loaded = *curl_version_info(CURLVERSION_NOW);
  return has_sound_http2(loaded.version_num) && (loaded.features & CURL_VERSION_HTTP2) != 0;
}

bool uses_openssl() {
  static const bool uses_it = [] {
    const char* library = curl_version_info(CURLVERSION_NOW)->ssl_version;
    return library != nullptr && std::string_view(library).starts_with("OpenSSL/");
  }();
  return uses_it;
}

std::string describe_libcurl() {
  return concat({"fetching with libcurl ", curl_version_info(CURLVERSION_NOW)->version,
                 may_use_http2() ? "; HTTP/2 is on"
                                 : "; HTTP/2 is off, since it needs 8.14 or later with nghttp2"});
}

}  // namespace larder::proxy
