#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "larder/base/clock.h"
#include "larder/base/endpoint.h"
#include "larder/client/types.h"

namespace larder::test {

/// A real proxy in this process, on free loopback ports, that may fetch from loopback.
class RunningProxy {
 public:
  /// Stands in for DNS: gives a name's addresses, and may block.
  using Names = std::function<std::vector<std::string>(const std::string& host)>;

  /// `flags` win over the defaults; any --allow-net among them replaces the one for loopback.
  /// Without `names`, every name is 127.0.0.1.
  RunningProxy(const std::vector<std::string>& flags, const Clock& clock, Names names = nullptr);
  ~RunningProxy();

  const Endpoint& endpoint() const;
  const Endpoint& http_endpoint() const;
  const Endpoint& metrics_endpoint() const;
  ConnectionOptions client_options() const;

  /// A series from /metrics, written as there. Throws if it is missing.
  double metric(const std::string& series) const;
  bool wait_for_metric(const std::string& series, double value) const;

  void drain();
  void wait_until_stopped();

 private:
  struct Running;
  std::unique_ptr<Running> running_;
};

}  // namespace larder::test
