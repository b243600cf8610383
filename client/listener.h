#pragma once

#include <atomic>
#include <thread>

#include "larder/client/local/local_cache.h"
#include "larder/client/remote_upstream.h"

namespace larder {

/// Wakes a thread out of poll(). Thread-safe.
class Doorbell {
 public:
  Doorbell();

  void ring() const;
  void silence() const;
  int descriptor() const { return reading_end_.get(); }

 private:
  FileDescriptor reading_end_;
  FileDescriptor writing_end_;
};

/// The thread that long-polls for a local cache's notices. After a failure it does not reconnect
/// by itself, which spares the radio: the app's next confirmation starts a new run.
class Listener {
 public:
  /// The cache must ring the bell at each new run. All three must outlive the listener.
  Listener(local::LocalCache& cache, RemoteUpstream& upstream, const Doorbell& bell);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

 private:
  void listen_once();

  local::LocalCache& cache_;
  RemoteUpstream& upstream_;
  const Doorbell& bell_;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace larder
