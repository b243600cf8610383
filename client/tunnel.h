#pragma once

#include <atomic>

#include "larder/client/carrier.h"
#include "larder/client/types.h"

namespace larder {

/// The way to a proxy through the app's Transport. Thread-safe.
class Tunnel final : public Carrier {
 public:
  /// Throws UsageError.
  explicit Tunnel(const ConnectionOptions& options);

  compact::Reply call(const RemoteCall& call, Deadline deadline) override;

  /// They are the transport's.
  void forget_connections() override {}

 private:
  Transport::Result post(std::string_view body, bool may_repeat, Deadline deadline) const;

  const ConnectionOptions options_;
  std::atomic<uint32_t> calls_ = 0;
};

}  // namespace larder
