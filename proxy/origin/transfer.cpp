#include "larder/proxy/origin/transfer.h"

#include <cerrno>

#include "larder/base/command_line.h"
#include "larder/base/text.h"

namespace larder::proxy {
namespace {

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

}  // namespace

Transfer::Transfer(const Context& context, const http::Url& url, const http::Request& request,
                   const Addresses& addresses, bool allow_http2)
    : context_(context),
      url_(url),
      request_(request),
      addresses_(addresses),
      reader_(request, context.settings.limits, context.budget),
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
    set_tls(allow_http2);
  }
  set_method();
  set_headers();
  set_callbacks();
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
  set(CURLOPT_URL, url_.key().c_str());
  set(CURLOPT_PATH_AS_IS, 1L);
  set(CURLOPT_PROTOCOLS_STR, "http,https");
  set(CURLOPT_PROXY, "");  // Behind $http_proxy the address guard would see only that proxy.
  // Should libcurl ever look a name up by itself, it must not wait for that thread.
  set(CURLOPT_QUICK_EXIT, 1L);
  if (!IpAddress::parse(url_.host)) {
    std::vector<std::string> texts;
    for (const IpAddress& address : addresses_) {
      texts.push_back(address.is_ipv4() ? address.to_string() : "[" + address.to_string() + "]");
    }
    // The plus lets the entry expire from libcurl's table.
    append(pinned_addresses_,
           concat({"+", url_.host, ":", std::to_string(url_.port), ":", join(texts, ",")}));
    set(CURLOPT_RESOLVE, pinned_addresses_.get());
  }
}

void Transfer::set_tls(bool allow_http2) {
  set(CURLOPT_SHARE, context_.tls_sessions);
  if (allow_http2) {
    set(CURLOPT_PIPEWAIT, 1L);  // A burst shares one connection.
  } else {
    set(CURLOPT_HTTP_VERSION, static_cast<long>(CURL_HTTP_VERSION_1_1));
  }
  if (context_.settings.ca_file.empty()) {
    // With no directory beside the system's bundle, libcurl parses it once and keeps it.
    set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
  } else {
    // The system's authorities stay trusted through their directory.
    set(CURLOPT_CAINFO, context_.settings.ca_file.c_str());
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
  const curl_prereq_callback on_connected = [](void* user, char*, char*, int, int) {
    auto& self = *static_cast<Transfer*>(user);
    return self.succeeds([&] { self.before_sending(); }) ? CURL_PREREQFUNC_OK
                                                         : CURL_PREREQFUNC_ABORT;
  };
  // The addresses were vetted already. This holds even if libcurl were to find others.
  const curl_opensocket_callback on_open = [](void* user, curlsocktype, curl_sockaddr* peer) {
    auto& self = *static_cast<Transfer*>(user);
    const std::optional<IpAddress> address = IpAddress::from(peer->addr);
    if (!address || std::count(self.addresses_.begin(), self.addresses_.end(), *address) == 0) {
      return CURL_SOCKET_BAD;
    }
    const int socket = ::socket(peer->family, peer->socktype | SOCK_CLOEXEC, peer->protocol);
    self.out_of_descriptors_ = socket < 0 && (errno == EMFILE || errno == ENFILE);
    return socket;
  };
  set(CURLOPT_HEADERFUNCTION, on_header);
  set(CURLOPT_HEADERDATA, this);
  set(CURLOPT_WRITEFUNCTION, on_body);
  set(CURLOPT_WRITEDATA, this);
  set(CURLOPT_PREREQFUNCTION, on_connected);
  set(CURLOPT_PREREQDATA, this);
  set(CURLOPT_OPENSOCKETFUNCTION, on_open);
  set(CURLOPT_OPENSOCKETDATA, this);
}

// libcurl sends any request again when a reused connection dies without an answer.
void Transfer::before_sending() {
  if (++attempts_ > 1 && !http::is_idempotent(request_.method)) {
    throw Error(ErrorCode::origin_broken,
                concat({"closed the connection without an answer; the ", request_.method,
                        " may have taken effect, so it was not sent again"}));
  }
}

Fetched Transfer::finish(CURLcode code) {
  Fetched fetched{.timing = timing_};
  if (code == CURLE_OK) {
    succeeds([&] { fetched.response = reader_.finish(timing_.received); });
  }
  if (failure_ && failure_->code() == ErrorCode::overloaded) {
    throw Error(*failure_);
  }
  if (failure_) {
    throw Error(failure_->code(), concat({url_.origin(), " ", failure_->what()}));
  }
  if (code != CURLE_OK) {
    throw explain(code);
  }
  return fetched;
}

Error Transfer::connect_timeout() const {
  return {ErrorCode::origin_timeout,
          concat({"no connection to ", url_.origin(), " within ",
                  format_duration(context_.settings.connect_timeout), "; see --connect-timeout"})};
}

Error Transfer::explain(CURLcode code) const {
  const std::string detail = printable(detail_[0] != 0 ? detail_.data() : curl_easy_strerror(code));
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
  // This is how libcurl reports a single header line of more than 100 KiB.
  if (code == CURLE_OUT_OF_MEMORY && attempts_ > 0 && !reader_.headers_complete()) {
    return {ErrorCode::too_large, origin + " sent a header line of more than 100 KiB"};
  }
  if (code == CURLE_URL_MALFORMAT) {
    return {ErrorCode::invalid_request, "libcurl cannot use this URL: " + detail};
  }
  if (attempts_ == 0 || code == CURLE_COULDNT_CONNECT) {
    // A write that was sent once before the connection failed is not known to be without effect.
    const bool maybe_applied = attempts_ > 0 && !http::is_safe(request_.method);
    return {maybe_applied ? ErrorCode::origin_broken : ErrorCode::origin_unreachable,
            concat({"cannot reach ", origin, ": ", detail})};
  }
  return {ErrorCode::origin_broken, concat({origin, " sent no complete response: ", detail})};
}

}  // namespace larder::proxy
