#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <thread>

namespace larder::local {

/// Runs jobs that may outlast the call that began them, each on a thread of its own. Its destructor
/// waits for them. Not thread-safe.
class Background {
 public:
  explicit Background(size_t most_threads) : most_threads_(most_threads) {}
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;
  ~Background();

  /// False if there is no thread for it. The job must not throw.
  bool try_run(std::function<void()> job);

 private:
  struct Worker {
    std::thread thread;
    std::atomic<bool> is_done = false;
  };

  size_t most_threads_;
  std::list<Worker> workers_;
};

}  // namespace larder::local
