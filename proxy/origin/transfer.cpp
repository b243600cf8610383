#include "larder/proxy/origin/transfer.h"

#include <cerrno>

#include "larder/base/command_line.h"
#include "larder/base/text.h"
#include "larder/cache/hash.h"
#include "larder/proxy/origin/curl_version.h"
#include "larder/proxy/origin/early_answer.h"

namespace larder::proxy {
namespace {

// A request that must not be sent twice cannot afford to meet the end of the origin's keep-alive
// time on its way, and nobody says when that is. No origin's is as short as this.
constexpr Millis kLongestIdleForWrites(100);

Error out_of_memory() {
  return {ErrorCode::overloaded, "the proxy is out of memory"};
}

template <class List>
void append(List& list, const std::string& line) {
  curl_slist* head = curl_slist_append(list.get(), line.c_str());
  if (head == nullptr) {
    throw out_of_memory();
  }
  if (!list) {
    list.reset(head);
  }
}

ssl_st* tls_of(CURL* handle) {
  curl_tlssessioninfo* session = nullptr;
  curl_easy_getinfo(handle, CURLINFO_TLS_SSL_PTR, &session);
  return session != nullptr ? static_cast<ssl_st*>(session->internals) : nullptr;
}

}  // namespace

Transfer::Transfer(const Context& context, const http::Url& url, const http::Request& request,
                   const MessageLimits& limits, const Route& route)
    : context_(context),
      url_(url),
      request_(request),
      route_(route),
      reader_(request, limits, context.budget),
      timing_{context.clock.now(), context.clock.now()} {
  if (!handle_) {
    throw out_of_memory();
  }
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_ERRORBUFFER, detail_.data());
  set(CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(context.settings.connect_timeout.count()));
  set(CURLOPT_TCP_KEEPALIVE, 1L);
  set_destination();
  if (url.scheme == "https") {
    set_tls();
  }
  set_method();
  set_headers();
  set_callbacks();
  set_socket_callbacks();
  if (!request.body.empty()) {
    watch_upload();
  }
}

template <class Value>
void Transfer::set(CURLoption option, Value value) {
  if (const CURLcode code = curl_easy_setopt(handle(), option, value); code != CURLE_OK) {
    throw Error(ErrorCode::invalid_request,
                concat({"libcurl cannot make this request: ", curl_easy_strerror(code)}));
  }
}

// No exception may cross libcurl, so a callback's is kept for finish().
template <class Step>
bool Transfer::succeeds(Step step) noexcept {
  try {
    step();
    return true;
  } catch (const Error& error) {
    failure_ = error;
  } catch (const std::bad_alloc&) {
    failure_ = out_of_memory();
  }
  return false;
}

void Transfer::set_destination() {
  set(CURLOPT_URL, url_.origin().c_str());
  // libcurl would tidy a target that it was given as part of the URL.
  set(CURLOPT_REQUEST_TARGET, url_.written_target().c_str());
  set(CURLOPT_PROTOCOLS_STR, "http,https");
  set(CURLOPT_PROXY, "");  // Behind $http_proxy the address guard would see only that proxy.
  // Should libcurl ever look a name up by itself, it must not wait for that thread.
  set(CURLOPT_QUICK_EXIT, 1L);
  set(CURLOPT_FRESH_CONNECT, route_.new_connection ? 1L : 0L);
  if (IpAddress::parse(url_.host)) {
    return;
  }
  std::vector<std::string> texts;
  for (const IpAddress& address : route_.addresses) {
    texts.push_back(address.is_ipv4() ? address.to_string() : "[" + address.to_string() + "]");
  }
  const std::string in_order = join(texts, ",");
  // libcurl pools connections by name. With a name that stands for the addresses, a host that has
  // moved gets new connections, however busy the old ones are.
  std::sort(texts.begin(), texts.end());
  pool_name_ = to_hex(hash_bytes(join(texts, ","))) + ".invalid";
  const std::string target = concat({pool_name_, ":", std::to_string(url_.port)});
  append(redirection_, "::" + target);
  set(CURLOPT_CONNECT_TO, redirection_.get());
  // The plus lets the entry expire from libcurl's table.
  append(pinned_addresses_, concat({"+", target, ":", in_order}));
  set(CURLOPT_RESOLVE, pinned_addresses_.get());
}

void Transfer::set_tls() {
  set(CURLOPT_SHARE, route_.tls_sessions);
  if (route_.allow_http2) {
    set(CURLOPT_PIPEWAIT, 1L);  // A burst shares one connection.
  } else {
    set(CURLOPT_HTTP_VERSION, static_cast<long>(CURL_HTTP_VERSION_1_1));
  }
  if (!uses_openssl() || context_.authorities.install_in(handle()) != CURLE_OK) {
    throw Error(ErrorCode::origin_unreachable, "HTTPS needs a libcurl that is built with OpenSSL");
  }
}

void Transfer::set_method() {
  const std::string& method = request_.method;
  if (method == "HEAD") {
    set(CURLOPT_NOBODY, 1L);
    return;
  }
  const bool has_body = !request_.body.empty() || is_one_of(method, {"POST", "PUT", "PATCH"});
  if (has_body) {
    set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(request_.body.size()));
    set(CURLOPT_POSTFIELDS, request_.body.empty() ? "" : request_.body.view().data());
  }
  if (method != (has_body ? "POST" : "GET")) {
    set(CURLOPT_CUSTOMREQUEST, method.c_str());
  }
}

void Transfer::set_headers() {
  for (const http::Header header : request_.headers) {
    // "Name;" is libcurl's way to send an empty value.
    append(headers_, concat({header.name, header.value.empty() ? ";" : ": ", header.value}));
  }
  const auto append_unless_given = [&](std::string_view name, std::string_view rest) {
    if (!request_.headers.has(name)) {
      append(headers_, concat({name, rest}));
    }
  };
  append_unless_given("User-Agent", concat({": larder/", version()}));
  append_unless_given("Accept-Encoding", ": identity");
  // "Name:" keeps libcurl from adding its own.
  append_unless_given("Content-Type", ":");
  append_unless_given("Expect", ":");
  set(CURLOPT_HTTPHEADER, headers_.get());
}

void Transfer::set_callbacks() {
  const curl_write_callback on_header = [](char* data, size_t, size_t size, void* user) -> size_t {
    auto& self = *static_cast<Transfer*>(user);
    if (!self.reader_.headers_complete()) {
      self.timing_.received = self.context_.clock.now();
    }
    return self.succeeds([&] {
      self.reader_.add_header_line({data, size});
    })
               ? size
               : CURL_WRITEFUNC_ERROR;
  };
  const curl_write_callback on_body = [](char* data, size_t, size_t size, void* user) -> size_t {
    auto& self = *static_cast<Transfer*>(user);
    return self.succeeds([&] {
      self.reader_.add_body({data, size});
    })
               ? size
               : CURL_WRITEFUNC_ERROR;
  };
  set(CURLOPT_HEADERFUNCTION, on_header);
  set(CURLOPT_HEADERDATA, this);
  set(CURLOPT_WRITEFUNCTION, on_body);
  set(CURLOPT_WRITEDATA, this);
}

void Transfer::set_socket_callbacks() {
  const curl_prereq_callback on_connected = [](void* user, char* peer, char*, int peer_port,
                                               int local_port) {
    auto& self = *static_cast<Transfer*>(user);
    const bool may_send = self.succeeds([&] {
      const IpAddress address = IpAddress::parse(peer).value_or(IpAddress());
      self.before_sending(self.context_.sockets.find(local_port, address, peer_port));
    });
    // An abort closes a connection that is not multiplexed.
    return may_send && !self.refused_connection_ ? CURL_PREREQFUNC_OK : CURL_PREREQFUNC_ABORT;
  };
  // The addresses were vetted already. This holds even if libcurl were to find others.
  const curl_opensocket_callback on_open = [](void* user, curlsocktype, curl_sockaddr* peer) {
    auto& self = *static_cast<Transfer*>(user);
    const Addresses& vetted = self.route_.addresses;
    const std::optional<IpAddress> address = IpAddress::from(peer->addr);
    int socket = CURL_SOCKET_BAD;
    if (address && std::count(vetted.begin(), vetted.end(), *address) > 0) {
      self.succeeds([&] { socket = self.context_.sockets.open(*peer); });
      self.out_of_descriptors_ = socket < 0 && (errno == EMFILE || errno == ENFILE);
    }
    return socket;
  };
  const curl_closesocket_callback on_close = [](void* sockets, curl_socket_t socket) {
    static_cast<OriginSockets*>(sockets)->close(socket);
    return 0;
  };
  set(CURLOPT_PREREQFUNCTION, on_connected);
  set(CURLOPT_PREREQDATA, this);
  set(CURLOPT_OPENSOCKETFUNCTION, on_open);
  set(CURLOPT_OPENSOCKETDATA, this);
  set(CURLOPT_CLOSESOCKETFUNCTION, on_close);
  set(CURLOPT_CLOSESOCKETDATA, &context_.sockets);
}

// libcurl calls this one more time after a write has failed, before it closes the connection.
void Transfer::watch_upload() {
  const curl_xferinfo_callback on_progress = [](void* user, curl_off_t, curl_off_t, curl_off_t,
                                                curl_off_t sent) {
    auto& self = *static_cast<Transfer*>(user);
    const bool is_sending = self.socket_ && static_cast<uint64_t>(sent) < self.request_.body.size();
    if (!is_sending || self.reader_.has_begun() || !self.socket_->was_reset()) {
      return 0;
    }
    self.succeeds([&] {
      self.answered_early_ = read_early_answer(take_last_words(*self.socket_), self.reader_);
    });
    return 1;
  };
  set(CURLOPT_NOPROGRESS, 0L);
  set(CURLOPT_XFERINFOFUNCTION, on_progress);
  set(CURLOPT_XFERINFODATA, this);
}

void Transfer::before_sending(std::shared_ptr<OriginSocket> socket) {
  // libcurl sends any request again when a reused connection dies without an answer.
  if (attempts_ > 0 && !http::is_idempotent(request_.method)) {
    throw Error(ErrorCode::origin_broken, "closed the connection without an answer");
  }
  if (!socket) {
    throw Error(ErrorCode::origin_unreachable, "is on a connection that libcurl did not announce");
  }
  socket->tls = tls_of(handle());
  if (socket->last_used && !is_fit_for_reuse(*socket)) {
    refused_connection_ = true;
    return;
  }
  was_on_used_connection_ = socket->last_used.has_value();
  socket_ = std::move(socket);
  socket_->last_used = SteadyClock::now();
  ++attempts_;
}

bool Transfer::is_fit_for_reuse(const OriginSocket& socket) const {
  const bool may_expire_under_us = !http::is_idempotent(request_.method) &&
                                   socket.last_used < SteadyClock::now() - kLongestIdleForWrites;
  // Over HTTP/1, whatever has arrived since the last reply would be taken for the next one.
  return socket.is_multiplexed() || !(may_expire_under_us || socket.has_unread_input());
}

Fetched Transfer::finish(CURLcode code) {
  if (socket_) {
    socket_->last_used = SteadyClock::now();
  }
  Fetched fetched{.timing = timing_};
  const bool is_whole = code == CURLE_OK || answered_early_;
  if (is_whole) {
    succeeds([&] { fetched.response = reader_.finish(timing_.received); });
  }
  if (failure_) {
    throw said_of(url_, *failure_);
  }
  if (!is_whole) {
    throw explain(code);
  }
  return fetched;
}

Error Transfer::connect_timeout() const {
  return {ErrorCode::origin_timeout,
          concat({"no connection to ", url_.origin(), " within ",
                  format_duration(context_.settings.connect_timeout), "; see --connect-timeout"})};
}

std::string Transfer::detail_of(CURLcode code) const {
  if (code == CURLE_ABORTED_BY_CALLBACK) {
    return "it hung up during the upload";
  }
  std::string detail = printable(detail_[0] != 0 ? detail_.data() : curl_easy_strerror(code));
  if (const size_t at = detail.find(pool_name_); !pool_name_.empty() && at != std::string::npos) {
    detail.replace(at, pool_name_.size(), url_.host);
  }
  return detail;
}

Error Transfer::explain(CURLcode code) const {
  const std::string detail = detail_of(code);
  const std::string origin = url_.origin();
  if (out_of_descriptors_) {
    return {ErrorCode::overloaded,
            "the proxy has run out of file descriptors; raise its limit on open files"};
  }
  if (code == CURLE_OPERATION_TIMEDOUT) {
    return connect_timeout();
  }
  if (code == CURLE_PEER_FAILED_VERIFICATION) {
    return {ErrorCode::origin_unreachable,
            concat({"the certificate of ", origin, " is not trusted (", detail,
                    "); a private authority goes in --ca-file"})};
  }
  // This is how libcurl reports a single header line of more than 100 KiB, before 8.6 and since.
  constexpr int kCurlTooLarge = 100;
  const bool overflowed = code == CURLE_OUT_OF_MEMORY || static_cast<int>(code) == kCurlTooLarge;
  if (overflowed && attempts_ > 0 && !reader_.headers_complete()) {
    return {ErrorCode::too_large, origin + " sent a header line of more than 100 KiB"};
  }
  if (code == CURLE_URL_MALFORMAT) {
    return {ErrorCode::invalid_request, "libcurl cannot use this URL: " + detail};
  }
  if (attempts_ == 0 || code == CURLE_COULDNT_CONNECT) {
    return {ErrorCode::origin_unreachable, concat({"cannot reach ", origin, ": ", detail})};
  }
  return {ErrorCode::origin_broken, concat({origin, " sent no complete response: ", detail})};
}

Error said_of(const http::Url& url, const Error& error) {
  if (error.code() == ErrorCode::overloaded) {
    return error;
  }
  return {error.code(), concat({url.origin(), " ", error.what()})};
}

}  // namespace larder::proxy
