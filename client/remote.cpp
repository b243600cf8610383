#include "larder/client/remote.h"

#include "larder/base/text.h"

namespace larder {
namespace {

constexpr Millis kFirstPause(50);

// A proxy that has not answered anything for this long may be frozen or cut off.
constexpr Millis kDoubtAfter(1000);
constexpr Millis kLongestSignOfLife(3000);

// A proxy that swallows packets must leave time for the next.
Deadline leaving_time(Deadline deadline) {
  return deadline.within(std::min(deadline.left() / 3, kLongestSignOfLife));
}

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

[[noreturn]] void throw_in_context(const Error& error, const Endpoint& proxy, bool sent) {
  const Error explained = in_context(error, proxy, sent);
  if (sent) {
    throw Error(explained);
  }
  throw Unsent(explained.code(), explained.what());
}

}  // namespace

Remote::Remote(const ConnectionOptions& options) : options_(options) {
  for (const std::string& proxy : options.proxies) {
    proxies_.emplace_back(Endpoint::parse(proxy));
  }
  if (proxies_.empty()) {
    throw UsageError("no proxy is given; name one like 127.0.0.1:9090");
  }
  if (options.tls || !options.ca_file.empty()) {
    tls_ = make_tls_connector(options.ca_file);
  }
}

void Remote::forget_connections() {
  for (AddressPool& pool : proxies_) {
    pool.start_afresh();
  }
}

compact::Reply Remote::call(const RemoteCall& call, Deadline deadline) {
  Job job{call, deadline};
  const size_t count = proxies_.size();
  const size_t attempts = count * static_cast<size_t>(std::max(options_.retries, 0) + 1);
  for (size_t attempt = 1;; ++attempt) {
    const size_t proxy = current_;
    try {
      return try_addresses(job, proxies_[proxy], attempt <= count, attempt % count == 0);
    } catch (const Error& error) {
      // Once every proxy has been tried, give them a moment.
      const Millis pause = attempt % count == 0
                               ? kFirstPause * (1 << std::min<size_t>(attempt / count - 1, 5))
                               : Millis(0);
      const bool another_may_do = is_transport_failure(error.code()) ||
                                  (error.code() == ErrorCode::overloaded && attempt < count);
      if (size_t expected = proxy; another_may_do) {
        current_.compare_exchange_strong(expected, (proxy + 1) % count);
      }
      if (!another_may_do || job.call.retry == Retry::never || !job.may_go_elsewhere() ||
          attempt == attempts || job.deadline.left() <= pause) {
        throw_in_context(error, proxies_[proxy].name(), job.sent);
      }
      Latch::wait_for_any({deadline.interrupter}, SteadyClock::now() + pause);
    }
  }
}

// Only the first round is impatient, since the slowness may be the network's.
compact::Reply Remote::try_addresses(Job& job, AddressPool& pool, bool first_round,
                                     bool is_last_proxy) {
  job.sent = false;
  const std::vector<std::string> addresses =
      pool.candidates(job.call.routing, is_last_proxy ? job.deadline : leaving_time(job.deadline));
  for (size_t next = 0;; ++next) {
    const std::string& address = addresses.at(next);
    const bool is_last = &address == &addresses.back();
    try {
      return try_address(job, pool, address, first_round && !(is_last && is_last_proxy));
    } catch (const Error& error) {
      const bool failed = is_transport_failure(error.code());
      if (failed) {
        pool.avoid(address);
      }
      if (is_last || !(failed || error.code() == ErrorCode::overloaded) ||
          !job.may_go_elsewhere() || job.deadline.left() <= Millis(0)) {
        throw;
      }
    }
  }
}

// A slow origin and a frozen proxy look alike, so the proxy is asked something that it can answer
// at once: before a call that cannot be repeated, and while waiting for one that can.
compact::Reply Remote::try_address(Job& job, AddressPool& pool, const std::string& address,
                                   bool has_alternative) {
  job.sent = false;
  Deadline deadline = job.deadline;
  std::unique_ptr<Channel> channel =
      open_channel(pool, address, has_alternative ? leaving_time(deadline) : deadline);
  if (has_alternative && job.call.retry == Retry::only_if_unsent &&
      !pool.has_answered_within(address, kDoubtAfter)) {
    ping(*channel, leaving_time(deadline));
  }
  const SilenceCheck check{std::clamp(deadline.left() / 4, Millis(1), kDoubtAfter),
                           [&] { expect_life(pool, address, job.deadline); }};
  if (has_alternative && job.call.retry == Retry::allowed) {
    deadline.on_silence = &check;
  }
  job.sent = true;
  compact::Reply reply = channel->call(job.call, deadline);
  if (job.call.routing.changes) {
    pool.note_change(address, job.call.routing.url);
  }
  try {
    reply.throw_if_failed();
  } catch (const Error& error) {
    if (leaves_connection_open(error.code())) {
      pool.give_back(address, std::move(channel));
    }
    throw;
  }
  pool.give_back(address, std::move(channel));
  return reply;
}

std::unique_ptr<Channel> Remote::open_channel(AddressPool& pool, const std::string& address,
                                              Deadline deadline) const {
  if (std::unique_ptr<Channel> idle = pool.take_idle(address)) {
    return idle;
  }
  FileDescriptor socket = dial({address, pool.name().port}, deadline);
  auto channel =
      std::make_unique<Channel>(tls_ ? tls_->secure(std::move(socket), pool.name().host, deadline)
                                     : std::make_unique<Link>(std::move(socket)));
  if (!options_.token.empty()) {
    channel->call({"authenticate", compact::Fields().text(1, options_.token)}, deadline)
        .throw_if_failed();
  }
  return channel;
}

void Remote::expect_life(AddressPool& pool, const std::string& address, Deadline deadline) const {
  if (pool.has_answered_within(address, kDoubtAfter)) {
    return;
  }
  try {
    const Deadline soon = leaving_time(deadline);
    std::unique_ptr<Channel> channel = open_channel(pool, address, soon);
    ping(*channel, soon);
    pool.give_back(address, std::move(channel));
  } catch (const Error& error) {
    // A proxy that is full or draining refuses this, and still answers the calls that it has.
    if (error.code() == ErrorCode::deadline_exceeded) {
      throw;
    }
  }
}

void Remote::ping(Channel& channel, Deadline deadline) {
  channel.call({"stats"}, deadline).throw_if_failed();
}

}  // namespace larder
