#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "larder/base/endpoint.h"

namespace larder::workloads {

/// A server that runs for as long as this object lives, and no longer than this process.
/// Not thread-safe.
class ChildProcess {
 public:
  /// The program is looked for beside this one, and then on the PATH. It gets no LARDER_*
  /// variables.
  /// Its standard error goes to `log_file`, if one is named.
  explicit ChildProcess(std::vector<std::string> command, const std::string& log_file = "");
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;
  ~ChildProcess();

  pid_t pid() const { return pid_; }

  /// Throws std::runtime_error if it ends, or takes too long, instead.
  void wait_until_listening(const Endpoint& endpoint);

 private:
  std::string name_;
  pid_t pid_ = -1;
};

/// A loopback address that nothing listens on just now.
Endpoint free_loopback_port();

}  // namespace larder::workloads
