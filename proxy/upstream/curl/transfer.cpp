#include "larder/proxy/upstream/curl/transfer.h"

#include <cerrno>

#include "larder/base/text.h"
#include "larder/proxy/upstream/curl/early_answer.h"

namespace larder::proxy {
namespace {

// A request that must not be sent twice cannot afford to meet the end of the origin's keep-alive
// time on its way, and nobody says when that is. No origin's is as short as this.
constexpr Millis kLongestIdleForWrites(100);

constexpr uint64_t kMostUnreadBytes = 256 * kKiB;

// What libcurl lets an origin send ahead on HTTP/2, and holds for a transfer that is paused.
constexpr uint64_t kHttp2Window = 10 * kMiB;

ssl_st* tls_of(CURL* handle) {
  curl_tlssessioninfo* session = nullptr;
  curl_easy_getinfo(handle, CURLINFO_TLS_SSL_PTR, &session);
  return session != nullptr ? static_cast<ssl_st*>(session->internals) : nullptr;
}

}  // namespace

Transfer::Transfer(const Context& context, const http::Url& url, const ResponseDecoder& decoder,
                   const Reception& reception, const Route& route, std::function<void()> on_bytes)
    : context_(context),
      url_(url),
      request_(decoder.request()),
      route_(route),
      on_bytes_(std::move(on_bytes)),
      reader_(decoder, reception, context.settings.limits, context.budget),
      held_by_curl_(context.budget),
      timing_{context.clock.now(), context.clock.now()},
      curl_(url, request_, route, context.authorities) {
  curl_.set(CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(context.settings.connect_timeout.count()));
  set_callbacks();
  set_socket_callbacks();
  if (!request_.body.empty()) {
    watch_upload();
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

void Transfer::set_callbacks() {
  const curl_write_callback on_header = [](char* data, size_t, size_t size, void* user) -> size_t {
    auto& self = *static_cast<Transfer*>(user);
    if (!self.reader_.headers_complete()) {
      self.timing_.received = self.context_.clock.now();
    }
    const bool is_taken = self.succeeds([&] { self.reader_.add_header_line({data, size}); });
    if (self.is_streaming()) {
      self.on_bytes_();
    }
    return is_taken ? size : CURL_WRITEFUNC_ERROR;
  };
  const curl_write_callback on_body = [](char* data, size_t, size_t size, void* user) {
    return static_cast<Transfer*>(user)->take_from_curl({data, size});
  };
  curl_.set(CURLOPT_HEADERFUNCTION, on_header);
  curl_.set(CURLOPT_HEADERDATA, this);
  curl_.set(CURLOPT_WRITEFUNCTION, on_body);
  curl_.set(CURLOPT_WRITEDATA, this);
}

size_t Transfer::take_from_curl(std::string_view bytes) {
  if (is_streaming() && unread_bytes() >= (context_.budget.is_short() ? 1 : kMostUnreadBytes)) {
    is_paused_ = true;
    if (is_multiplexed_) {
      held_by_curl_.set(std::min(kHttp2Window, reader_.bytes_to_come()));
    }
    return CURL_WRITEFUNC_PAUSE;
  }
  const bool is_taken = succeeds([&] { reader_.add_body(bytes); });
  if (is_streaming()) {
    on_bytes_();
  }
  return is_taken ? bytes.size() : CURL_WRITEFUNC_ERROR;
}

http::Body Transfer::take_bytes() {
  http::Body bytes = reader_.take_bytes();
  if (std::exchange(is_paused_, false)) {
    held_by_curl_.set(0);
    // It may deliver what it holds at once, and tells of a failure in that only here.
    if (const CURLcode code = curl_easy_pause(handle(), CURLPAUSE_CONT); code != CURLE_OK) {
      throw failure_ ? said_of(url_, *failure_) : explain(code);
    }
  }
  return bytes;
}

void Transfer::upload_from(curl_read_callback read, void* source, std::optional<uint64_t> size) {
  constexpr long kSmallestBuffer = 16 * kKiB;
  curl_.set(CURLOPT_UPLOAD, 1L);
  curl_.set(CURLOPT_CUSTOMREQUEST, request_.method.c_str());
  curl_.set(CURLOPT_INFILESIZE_LARGE, size ? static_cast<curl_off_t>(*size) : curl_off_t{-1});
  curl_.set(CURLOPT_READFUNCTION, read);
  curl_.set(CURLOPT_READDATA, source);
  if (context_.budget.is_short()) {
    curl_.set(CURLOPT_UPLOAD_BUFFERSIZE, kSmallestBuffer);
  }
  watch_upload();
}

void Transfer::resume_upload() {
  curl_easy_pause(handle(), is_paused_ ? CURLPAUSE_RECV : CURLPAUSE_CONT);
}

void Transfer::set_socket_callbacks() {
  const curl_prereq_callback on_connected = [](void* user, char* peer, char*, int peer_port,
                                               int local_port) {
    auto& self = *static_cast<Transfer*>(user);
    const bool may_send = self.succeeds([&] {
      const io::IpAddress address = io::IpAddress::parse(peer).value_or(io::IpAddress());
      self.before_sending(self.context_.sockets.find(local_port, address, peer_port));
    });
    // An abort closes a connection that is not multiplexed.
    return may_send && !self.refused_connection_ ? CURL_PREREQFUNC_OK : CURL_PREREQFUNC_ABORT;
  };
  // The addresses were vetted already. This holds even if libcurl were to find others.
  const curl_opensocket_callback on_open = [](void* user, curlsocktype, curl_sockaddr* peer) {
    auto& self = *static_cast<Transfer*>(user);
    const io::Addresses& vetted = self.route_.addresses;
    const std::optional<io::IpAddress> address = io::IpAddress::from(peer->addr);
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
  curl_.set(CURLOPT_PREREQFUNCTION, on_connected);
  curl_.set(CURLOPT_PREREQDATA, this);
  curl_.set(CURLOPT_OPENSOCKETFUNCTION, on_open);
  curl_.set(CURLOPT_OPENSOCKETDATA, this);
  curl_.set(CURLOPT_CLOSESOCKETFUNCTION, on_close);
  curl_.set(CURLOPT_CLOSESOCKETDATA, &context_.sockets);
}

// libcurl calls this one more time after a read or write has failed, before it closes the
// connection.
void Transfer::watch_upload() {
  const curl_xferinfo_callback on_progress = [](void* user, curl_off_t, curl_off_t, curl_off_t,
                                                curl_off_t) {
    auto& self = *static_cast<Transfer*>(user);
    if (!self.curl_.has_failed() || !self.socket_ || !self.socket_->has_hung_up() ||
        self.failure_ || self.answered_early_) {
      return 0;
    }
    self.succeeds([&] {
      self.answered_early_ = read_early_answer(take_last_words(*self.socket_), self.reader_);
    });
    return 1;
  };
  curl_.set(CURLOPT_NOPROGRESS, 0L);
  curl_.set(CURLOPT_XFERINFOFUNCTION, on_progress);
  curl_.set(CURLOPT_XFERINFODATA, this);
}

void Transfer::before_sending(std::shared_ptr<OriginSocket> socket) {
  // libcurl sends any request again when a reused connection dies without an answer, on each
  // kept connection in turn. CurlFetch gives a PUT or DELETE one more try of its own.
  if (attempts_ > 0 && route_.repeats != Repeats::freely) {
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
  is_multiplexed_ = socket->is_multiplexed();
  socket_ = std::move(socket);
  socket_->last_used = SteadyClock::now();
  ++attempts_;
}

bool Transfer::is_fit_for_reuse(const OriginSocket& socket) const {
  if (socket.is_multiplexed()) {
    return true;
  }
  const bool may_expire_under_us =
      route_.repeats == Repeats::never && socket.idle_time() > kLongestIdleForWrites;
  // Over HTTP/1, whatever has arrived since the last reply would be taken for the next one.
  return !may_expire_under_us && !socket.has_unread_input();
}

UpstreamResponse Transfer::finish(CURLcode code) {
  if (socket_) {
    socket_->last_used = SteadyClock::now();
  }
  UpstreamResponse fetched{.timing = timing_};
  const bool is_whole = code == CURLE_OK || answered_early_;
  if (is_whole) {
    succeeds([&] { fetched.response = reader_.finish(timing_.received); });
  }
  if (failure_) {
    throw said_of(url_, *failure_);
  }
  if (const std::optional<Error> error = blame_egress(fetched.response.status)) {
    throw Error(*error);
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

// Without TLS, a 407 is the only answer that is surely the egress proxy's own.
std::optional<Error> Transfer::blame_egress(int status) const {
  long refusal = status == 407 ? status : 0;
  if (url_.scheme == "https") {
    curl_easy_getinfo(handle(), CURLINFO_HTTP_CONNECTCODE, &refusal);
  }
  if (route_.egress == nullptr || refusal < 300) {
    return std::nullopt;
  }
  return Error(
      refusal == 403 ? ErrorCode::forbidden : ErrorCode::origin_unreachable,
      concat({"the egress proxy at ", route_.egress->origin(), " answered ",
              std::to_string(refusal), " for ", url_.origin(),
              refusal == 407 || refusal == 401 ? "; check the USER:PASSWORD@ in --egress-proxy"
                                               : ""}));
}

Error Transfer::explain(CURLcode code) const {
  const std::string detail =
      code == CURLE_ABORTED_BY_CALLBACK ? "the upload broke off" : curl_.detail_of(code);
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
    return {ErrorCode::origin_unreachable,
            concat({"cannot reach ", origin,
                    route_.egress != nullptr ? " through --egress-proxy: " : ": ", detail})};
  }
  return {ErrorCode::origin_broken, concat({origin, " sent no complete response: ", detail})};
}

}  // namespace larder::proxy
