#include "larder/proxy/upstream/curl/curl_tunnel.h"

#include <sys/socket.h>

#include <algorithm>

#include "larder/base/text.h"
#include "larder/proxy/body/body_writer.h"

namespace larder::proxy {
namespace {

// One TLS record, and within what the budget sets aside for each fetch.
constexpr size_t kRelayedBytes = 16 * kKiB;
constexpr int kMostSendsInTurn = 64;

std::string head_of(const http::Request& request, const http::Url& url) {
  const std::string origin = url.origin();
  std::string text = concat({request.method, " ", url.written_target(),
                             " HTTP/1.1\r\nHost: ", origin.substr(origin.find("//") + 2), "\r\n"});
  for (const http::Header header : request.headers) {
    text += http::is_token(header.name) ? concat({header.name, ": ", header.value, "\r\n"}) : "";
  }
  return text + "\r\n";
}

// The status is 0 if it is malformed.
http::Response parse_head(std::string_view text) {
  const std::vector<std::string_view> lines = split(text, '\n');
  const std::vector<std::string_view> words = split(lines.empty() ? "" : lines[0], ' ');
  const uint64_t status = words.size() > 1 && words[0].starts_with("HTTP/1.")
                              ? parse_unsigned(words[1]).value_or(0)
                              : 0;
  http::Response head{status >= 100 && status <= 999 ? static_cast<int>(status) : 0};
  for (size_t i = 1; i < lines.size(); ++i) {
    const std::string_view name = lines[i].substr(0, lines[i].find(':'));
    if (name.size() < lines[i].size() && http::is_token(name) && !contains(lines[i], '\r')) {
      head.headers.add(name, trim(lines[i].substr(name.size() + 1)));
    }
  }
  return head;
}

}  // namespace

CurlTunnel::CurlTunnel(const CurlFetch::Context& context, CurlFetch::Order order)
    : context_(context),
      order_(std::move(order)),
      url_(order_.url),
      demand_(context.loop, [this] { step(); }),
      deadline_(context.loop, [this] { end(too_slow(order_.url, order_.timeout)); }) {
  if (order_.tunnel == Tunnel::opaque) {
    url_.scheme = "http";  // Any TLS is the caller's own.
  }
}

void CurlTunnel::start() {
  deadline_.start(order_.timeout);
  demand_.stepper.start_soon();
}

void CurlTunnel::cancel() {
  if (order_.done) {
    order_.done = nullptr;
    end(std::nullopt);
  }
}

void CurlTunnel::connect() {
  CurlMulti& pool = context_.pools.for_tunnels();
  order_.route.new_connection = true;
  order_.route.tls_sessions = pool.tls_sessions();
  CurlRequest& curl =
      curl_.emplace(url_, order_.request, order_.route, context_.transfers.authorities);
  curl.set(CURLOPT_CONNECT_ONLY, 1L);
  curl.set(CURLOPT_HTTPPROXYTUNNEL, 1L);
  curl.set(CURLOPT_CONNECTTIMEOUT_MS,
           static_cast<long>(context_.transfers.settings.connect_timeout.count()));
  // As in a transfer: this holds even if libcurl were to find other addresses than the vetted ones.
  const curl_opensocket_callback on_open = [](void* route, curlsocktype, curl_sockaddr* peer) {
    const io::Addresses& vetted = static_cast<Route*>(route)->addresses;
    const std::optional<io::IpAddress> address = io::IpAddress::from(peer->addr);
    return address && std::count(vetted.begin(), vetted.end(), *address) > 0
               ? ::socket(peer->family, peer->socktype | SOCK_CLOEXEC, peer->protocol)
               : CURL_SOCKET_BAD;
  };
  curl.set(CURLOPT_OPENSOCKETFUNCTION, on_open);
  curl.set(CURLOPT_OPENSOCKETDATA, &order_.route);
  running_.emplace(pool, curl.handle(), std::bind_front(&CurlTunnel::take_connection, this));
}

void CurlTunnel::take_connection(CURLcode code) {
  if (code == CURLE_OK) {
    curl_easy_getinfo(curl_->handle(), CURLINFO_ACTIVESOCKET, &socket_);
  }
  if (socket_ == CURL_SOCKET_BAD) {
    end(Error(code == CURLE_OPERATION_TIMEDOUT ? ErrorCode::origin_timeout
                                               : ErrorCode::origin_unreachable,
              concat({"cannot reach ", order_.url.origin(), ": ", curl_->detail_of(code)})));
    return;
  }
  watcher_.emplace(context_.loop, socket_, [this](io::Readiness /*ready*/) { step(); });
  if (order_.tunnel == Tunnel::opaque) {
    hand_over({.status = 200});
  } else {
    unsent_ = head_of(order_.request, url_);
  }
  demand_.stepper.start_soon();
}

void CurlTunnel::step() {
  const std::shared_ptr<CurlTunnel> alive = shared_from_this();
  try {
    if (!demand_.is_wanted) {
      end(std::nullopt);
    } else if (!curl_) {
      connect();
    } else if (watcher_) {
      const bool wants_write = send_some();
      if (order_.done) {
        read_head();
      } else if (const auto bytes = demand_.waiting ? receive_some() : std::nullopt) {
        if (bytes->empty()) {
          end(std::nullopt);
          return;
        }
        std::exchange(demand_.waiting, nullptr)(BodyPart{context_.transfers.budget.track(*bytes)});
      }
      watcher_->watch({.read = order_.done || demand_.waiting, .write = wants_write});
    }
  } catch (const Error& error) {
    end(said_of(order_.url, error));
  }
}

// Returns whether there is more to send.
bool CurlTunnel::send_some() {
  for (int sends = 0; sends < kMostSendsInTurn; ++sends) {
    if (unsent_.empty() && !take_from_caller()) {
      return false;
    }
    size_t count = 0;
    const CURLcode code = curl_easy_send(curl_->handle(), unsent_.data(), unsent_.size(), &count);
    if (code == CURLE_AGAIN) {
      break;
    }
    unsent_.erase(0, code == CURLE_OK ? count : unsent_.size());
    if (code != CURLE_OK) {
      reader_.reset();  // The origin's last words may yet be read.
    }
  }
  return true;
}

bool CurlTunnel::take_from_caller() {
  if (!reader_) {
    return false;
  }
  unsent_.resize(kRelayedBytes);
  const Upload::Read result = order_.upload->read(*reader_, unsent_);
  unsent_.resize(result.bytes);
  if (result.kind == Upload::Read::end || result.kind == Upload::Read::broken) {
    reader_.reset();
    ::shutdown(socket_, SHUT_WR);
  }
  return result.kind == Upload::Read::some;
}

// Empty at the end, and nothing if there is nothing yet.
std::optional<std::string> CurlTunnel::receive_some() {
  if (!order_.done && !unread_.empty()) {
    return std::exchange(unread_, {});
  }
  std::string bytes(kRelayedBytes, '\0');
  size_t count = 0;
  const CURLcode code = curl_easy_recv(curl_->handle(), bytes.data(), bytes.size(), &count);
  if (code == CURLE_AGAIN) {
    return std::nullopt;
  }
  // Many servers end TLS without close_notify, which a recent libcurl reports as it does a reset.
  // A WebSocket's own frames show whether it was cut.
  if (code != CURLE_OK && url_.scheme != "https") {
    throw Error(ErrorCode::origin_broken, "broke the connection off");
  }
  context_.metrics.origin_bytes.add_shared(count);
  bytes.resize(count);
  return bytes;
}

void CurlTunnel::read_head() {
  constexpr std::string_view kEnd = "\r\n\r\n";
  while (!contains(unread_, kEnd)) {
    const std::optional<std::string> bytes = receive_some();
    if (!bytes) {
      return;
    }
    if (bytes->empty() || unread_.size() > context_.transfers.settings.limits.header_bytes) {
      throw Error(ErrorCode::origin_broken, "sent no whole answer to the upgrade");
    }
    unread_ += *bytes;
  }
  const size_t size = unread_.find(kEnd) + kEnd.size();
  http::Response head = parse_head(std::string_view(unread_).substr(0, size));
  if (head.status == 0) {
    throw Error(ErrorCode::origin_broken, "sent a malformed status line");
  }
  unread_.erase(0, size);
  hand_over(std::move(head));
}

// After a refused upgrade the caller's bytes would be requests that nobody has vetted.
void CurlTunnel::hand_over(http::Response head) {
  deadline_.stop();
  if (order_.tunnel == Tunnel::opaque || head.status == 101) {
    reader_ = order_.upload->restart([&loop = context_.loop, weak = weak_from_this()] {
      loop.post([weak] {
        if (const std::shared_ptr<CurlTunnel> self = weak.lock()) {
          self->demand_.stepper.start_soon();
        }
      });
    });
    demand_.stepper.start_soon();
  } else {
    ::shutdown(socket_, SHUT_WR);  // So that the origin ends the connection after its answer.
  }
  const TimePoint now = context_.transfers.clock.now();
  std::exchange(order_.done,
                nullptr)(UpstreamResponse{.response = std::move(head),
                                          .timing = {now, now},
                                          .stream = demand_.reader(shared_from_this())});
}

void CurlTunnel::end(const std::optional<Error>& error) {
  const std::shared_ptr<CurlTunnel> alive = shared_from_this();
  std::exchange(order_.on_end, nullptr)(error ? &*error : nullptr);
  // A callback may let go of the reader, which clears what is waiting.
  if (order_.done) {
    std::exchange(order_.done, nullptr)(*error);
  } else if (demand_.waiting && error) {
    std::exchange(demand_.waiting, nullptr)(*error);
  } else if (demand_.waiting) {
    std::exchange(demand_.waiting, nullptr)(BodyPart{{}, true});
  }
}

}  // namespace larder::proxy
