#pragma once

#include <curl/curl.h>

#include <array>
#include <memory>

#include "larder/base/text.h"
#include "larder/cache/http/message.h"
#include "larder/cache/http/url.h"
#include "larder/io/authorities.h"
#include "larder/io/resolver.h"
#include "larder/proxy/upstream/curl/settings.h"

namespace larder::proxy {

/// How a request is to travel.
/// How often a request may go again after a connection has failed under it.
enum class Repeats { never, once, freely };

struct Route {
  io::Addresses addresses;            ///< It connects to no others.
  const http::Url* egress = nullptr;  ///< If it is set, the addresses are its own.
  const ClientCertificate* client_certificate = nullptr;
  CURLSH* tls_sessions = nullptr;
  bool allow_http2 = false;
  bool new_connection = false;
  Repeats repeats = Repeats::never;
};

Error out_of_memory();

/// A request as the options of a libcurl handle of its own, so that no option or cookie can be left
/// over from another. Its members throw Error. Not thread-safe.
class CurlRequest {
 public:
  /// The URL, the request and the authorities must outlive it.
  CurlRequest(const http::Url& url, const http::Request& request, const Route& route,
              io::Authorities& authorities);
  CurlRequest(const CurlRequest&) = delete;
  CurlRequest& operator=(const CurlRequest&) = delete;

  CURL* handle() const { return handle_.get(); }

  template <class Value>
  void set(CURLoption option, Value value) {
    if (const CURLcode code = curl_easy_setopt(handle(), option, value); code != CURLE_OK) {
      throw Error(ErrorCode::invalid_request,
                  concat({"libcurl cannot make this request: ", curl_easy_strerror(code)}));
    }
  }

  /// Whether libcurl has noted a failure, which it does before its last callbacks.
  bool has_failed() const { return detail_[0] != 0; }

  /// libcurl's words for a failure, made printable.
  std::string detail_of(CURLcode code) const;

 private:
  using List = std::unique_ptr<curl_slist, void (*)(curl_slist*)>;

  void set_destination(const Route& route);
  std::string pin(const io::Addresses& addresses, uint16_t port);
  void set_egress(const Route& route);
  void set_tls(const Route& route, io::Authorities& authorities);
  void set_method();
  void set_headers();

  const http::Url& url_;
  const http::Request& request_;
  std::string pool_name_;  // What libcurl takes to be the host that it connects to.
  std::string_view true_name_;
  std::array<char, CURL_ERROR_SIZE> detail_{};
  List headers_{nullptr, curl_slist_free_all};
  List redirection_{nullptr, curl_slist_free_all};
  List pinned_addresses_{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> handle_{curl_easy_init(), curl_easy_cleanup};
};

}  // namespace larder::proxy
