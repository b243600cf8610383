#include "larder/client/remote.h"

#include <thread>

#include "larder/base/text.h"
#include "larder/generated/CacheProxy.h"

namespace larder {
namespace {

constexpr size_t kMostIdleChannels = 64;
constexpr Millis kFirstPause(50);

bool is_transport_failure(ErrorCode code) {
  return code == ErrorCode::proxy_unreachable || code == ErrorCode::deadline_exceeded;
}

// After its own refusals a proxy may hang up.
bool leaves_connection_open(ErrorCode code) {
  return code == ErrorCode::origin_unreachable || code == ErrorCode::origin_timeout ||
         code == ErrorCode::origin_broken || code == ErrorCode::forbidden;
}

Error in_context(const Error& error, const Endpoint& proxy, bool sent) {
  const std::string where = "the proxy at " + proxy.to_string();
  switch (error.code()) {
    case ErrorCode::deadline_exceeded:
      return {error.code(), where + " did not answer within the timeout"};
    case ErrorCode::proxy_unreachable:
      return {error.code(), concat({sent ? "lost the connection to " : "cannot reach ", where, ": ",
                                    error.what()})};
    case ErrorCode::protocol_error:
      return {error.code(), concat({"cannot use the reply of ", where, ": ", error.what()})};
    default:
      return error;
  }
}

}  // namespace

Remote::Remote(const ConnectionOptions& options) : options_(options) {
  for (const std::string& proxy : options.proxies) {
    proxies_.push_back(Endpoint::parse(proxy));
  }
  if (proxies_.empty()) {
    throw UsageError("no proxy is given; name one like 127.0.0.1:9090");
  }
  if (options.tls || !options.ca_file.empty()) {
    tls_ = make_tls_connector(options.ca_file);
  }
}

void Remote::perform(const RemoteCall& call, Retry retry, Deadline deadline) {
  const size_t attempts = proxies_.size() * static_cast<size_t>(std::max(options_.retries, 0) + 1);
  for (size_t attempt = 1;; ++attempt) {
    size_t proxy = 0;
    bool sent = false;
    std::unique_ptr<Channel> channel;
    try {
      channel = take_idle(proxy);
      if (!channel) {
        channel = connect(proxies_[proxy], deadline);
      }
      sent = true;
      channel->call(call, deadline);
      call.throw_if_failed();
      give_back(std::move(channel), proxy);
      return;
    } catch (const Error& error) {
      if (channel && leaves_connection_open(error.code())) {
        give_back(std::move(channel), proxy);
      }
      // Once every proxy has been tried, give them a moment.
      const size_t round = attempt / proxies_.size();
      const Millis pause = attempt % proxies_.size() == 0
                               ? kFirstPause * (1 << std::min<size_t>(round - 1, 5))
                               : Millis(0);
      const bool another_may_do =
          is_transport_failure(error.code()) ||
          (error.code() == ErrorCode::overloaded && attempt < proxies_.size());
      if (another_may_do) {
        move_on_from(proxy);
      }
      if (!another_may_do || retry == Retry::never || (sent && retry != Retry::allowed) ||
          attempt == attempts || deadline.left() <= pause) {
        throw in_context(error, proxies_[proxy], sent);
      }
      std::this_thread::sleep_for(pause);
    }
  }
}

std::unique_ptr<Channel> Remote::take_idle(size_t& proxy) {
  const std::lock_guard lock(mutex_);
  proxy = current_;
  while (!idle_.empty()) {
    std::unique_ptr<Channel> channel = std::move(idle_.back());
    idle_.pop_back();
    if (channel->is_usable()) {
      return channel;
    }
  }
  return nullptr;
}

std::unique_ptr<Channel> Remote::connect(const Endpoint& proxy, Deadline deadline) const {
  if (proxies_.size() > 1) {
    // A proxy that swallows packets must leave time for the next.
    deadline = deadline.within(std::min<Millis>(deadline.left() / 2, Seconds(3)));
  }
  FileDescriptor socket = dial(proxy, deadline);
  auto channel =
      std::make_unique<Channel>(tls_ ? tls_->secure(std::move(socket), proxy.host, deadline)
                                     : std::make_unique<Link>(std::move(socket)));
  if (!options_.token.empty()) {
    wire::CacheProxy_authenticate_args arguments;
    arguments.token = options_.token;
    wire::CacheProxy_authenticate_result result;
    const RemoteCall call = bind("authenticate", arguments, result);
    channel->call(call, deadline);
    call.throw_if_failed();
  }
  return channel;
}

void Remote::give_back(std::unique_ptr<Channel> channel, size_t proxy) {
  const std::lock_guard lock(mutex_);
  if (proxy == current_ && idle_.size() < kMostIdleChannels) {
    idle_.push_back(std::move(channel));
  }
}

void Remote::move_on_from(size_t proxy) {
  const std::lock_guard lock(mutex_);
  if (proxy == current_) {
    current_ = (current_ + 1) % proxies_.size();
    idle_.clear();
  }
}

}  // namespace larder
