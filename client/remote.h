#pragma once

#include <atomic>
#include <deque>

#include "larder/client/address_pool.h"
#include "larder/client/types.h"

namespace larder {

/// The way to the proxies over sockets: a pool of connections, with reconnection, failover and
/// retries. Thread-safe.
class Remote final : public Carrier {
 public:
  /// Throws UsageError.
  explicit Remote(const ConnectionOptions& options);

  compact::Reply call(const RemoteCall& call, Deadline deadline) override;
  void forget_connections() override;

 private:
  struct Job {
    const RemoteCall& call;
    Deadline deadline;
    bool sent = false;  // In the latest attempt.

    bool may_go_elsewhere() const { return !sent || call.retry == Retry::allowed; }
  };

  compact::Reply try_addresses(Job& job, AddressPool& pool, bool first_round, bool is_last_proxy);
  compact::Reply try_address(Job& job, AddressPool& pool, const std::string& address,
                             bool has_alternative);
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
