#pragma once

#include <atomic>
#include <deque>

#include "larder/client/address_pool.h"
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
  auto call(std::string_view method, const Arguments& arguments, Retry retry, Deadline deadline,
            const Routing& routing = {}) {
    Result result;
    perform({bind(method, arguments, result), retry, routing, deadline});
    if (!result.__isset.success) {
      throw Error(ErrorCode::protocol_error, "the proxy's reply holds no result");
    }
    return std::move(result.success);
  }

 private:
  struct Job {
    RemoteCall call;
    Retry retry;
    Routing routing;
    Deadline deadline;
    bool sent = false;  // In the latest attempt.

    bool may_go_elsewhere() const { return !sent || retry == Retry::allowed; }
  };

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

  void perform(Job job);
  void try_addresses(Job& job, AddressPool& pool, bool first_round, bool is_last_proxy);
  void try_address(Job& job, AddressPool& pool, const std::string& address, bool has_alternative);
  std::unique_ptr<Channel> open_channel(AddressPool& pool, const std::string& address,
                                        Deadline deadline) const;
  void expect_life(AddressPool& pool, const std::string& address, Deadline deadline) const;
  static void ping(Channel& channel, Deadline deadline);

  const ConnectionOptions options_;
  std::deque<AddressPool> proxies_;
  std::unique_ptr<TlsConnector> tls_;
  std::atomic<size_t> current_ = 0;
};

}  // namespace larder
