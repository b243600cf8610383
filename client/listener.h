#pragma once

#include <thread>

#include "larder/client/local/local_cache.h"

namespace larder {

/// The thread that long-polls for a local cache's notices. After a failure it does not reconnect
/// by itself, which spares the radio: the app's next use of a copy does.
class Listener {
 public:
  /// Both must outlive the listener.
  Listener(local::LocalCache& cache, local::Upstream& upstream);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

 private:
  void listen_once(const local::Subscription& subscription);

  local::LocalCache& cache_;
  local::Upstream& upstream_;
  Latch stopping_;
  std::thread thread_;
};

}  // namespace larder
