#pragma once

#include <mutex>
#include <vector>

#include "larder/client/channel.h"
#include "larder/client/types.h"

namespace larder {

/// The way to the proxies: a pool of connections, with reconnection, failover and retries.
/// Thread-safe.
class Remote {
 public:
  enum class Retry { allowed, only_if_unsent, never };

  /// Throws UsageError.
  explicit Remote(const ConnectionOptions& options);

  Deadline deadline_after(std::optional<Millis> timeout = std::nullopt) const {
    return {SteadyClock::now() + timeout.value_or(options_.timeout)};
  }

  /// Makes a call with its generated structs, and returns the result's `success`. Throws Error.
  template <class Result, class Arguments>
  auto call(std::string_view method, const Arguments& arguments, Retry retry, Deadline deadline) {
    Result result;
    perform(bind(method, arguments, result), retry, deadline);
    if (!result.__isset.success) {
      throw Error(ErrorCode::protocol_error, "the proxy's reply holds no result");
    }
    return std::move(result.success);
  }

 private:
  template <class Arguments, class Result>
  static RemoteCall bind(std::string_view method, const Arguments& arguments, Result& result) {
    return {method, [&](wire::TProtocol& protocol) { arguments.write(&protocol); },
            [&](wire::TProtocol& protocol) { result.read(&protocol); },
            [&] { throw_if_failed(result); }};
  }

  template <class Result>
  static void throw_if_failed(Result& result) {
    if (result.__isset.error) {
      result.__isset.error = false;  // For the next attempt.
      throw Error(static_cast<ErrorCode>(result.error.code), result.error.message);
    }
  }

  void perform(const RemoteCall& call, Retry retry, Deadline deadline);
  std::unique_ptr<Channel> take_idle(size_t& proxy);
  std::unique_ptr<Channel> connect(const Endpoint& proxy, Deadline deadline) const;
  void give_back(std::unique_ptr<Channel> channel, size_t proxy);
  void move_on_from(size_t proxy);

  const ConnectionOptions options_;
  std::vector<Endpoint> proxies_;
  std::unique_ptr<TlsConnector> tls_;

  std::mutex mutex_;
  size_t current_ = 0;                          // Guarded by mutex_.
  std::vector<std::unique_ptr<Channel>> idle_;  // To the current proxy. Guarded by mutex_.
};

}  // namespace larder
