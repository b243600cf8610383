#pragma once

#include <curl/curl.h>

#include <array>
#include <memory>

#include "larder/proxy/core/origin.h"
#include "larder/proxy/origin/resolver.h"
#include "larder/proxy/origin/response_reader.h"
#include "larder/proxy/origin/settings.h"

namespace larder::proxy {

/// One request and its response on a libcurl handle of its own, so that no option or cookie can be
/// left over from another. Connections and TLS sessions are what is shared. Not thread-safe.
class Transfer {
 public:
  /// What all transfers have in common. It must outlive them.
  struct Context {
    const OriginSettings& settings;
    MemoryBudget& budget;
    const Clock& clock;
    CURLSH* tls_sessions;
  };

  /// The arguments must outlive the transfer. It connects to `addresses` only.
  Transfer(const Context& context, const http::Url& url, const http::Request& request,
           const Addresses& addresses, bool allow_http2);
  Transfer(const Transfer&) = delete;
  Transfer& operator=(const Transfer&) = delete;

  CURL* handle() const { return handle_.get(); }

  bool has_connected() const { return attempts_ > 0; }
  bool has_answer() const { return reader_.headers_complete(); }

  /// What a transfer that has not connected in time fails with.
  Error connect_timeout() const;

  /// What came of it, given libcurl's verdict. Throws Error.
  Fetched finish(CURLcode code);

 private:
  using List = std::unique_ptr<curl_slist, void (*)(curl_slist*)>;

  template <class Value>
  void set(CURLoption option, Value value);
  template <class Step>
  bool succeeds(Step step) noexcept;

  void set_destination();
  void set_tls(bool allow_http2);
  void set_method();
  void set_headers();
  void set_callbacks();
  void before_sending();
  Error explain(CURLcode code) const;

  const Context& context_;
  const http::Url& url_;
  const http::Request& request_;
  const Addresses& addresses_;
  ResponseReader reader_;
  http::Timing timing_;
  int attempts_ = 0;
  bool out_of_descriptors_ = false;
  std::optional<Error> failure_;  // Why one of our callbacks stopped the transfer.
  std::array<char, CURL_ERROR_SIZE> detail_{};
  List headers_{nullptr, curl_slist_free_all};
  List pinned_addresses_{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> handle_{curl_easy_init(), curl_easy_cleanup};
};

}  // namespace larder::proxy
