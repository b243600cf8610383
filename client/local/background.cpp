#include "larder/client/local/background.h"

#include <system_error>

namespace larder::local {

Background::~Background() {
  for (Worker& worker : workers_) {
    worker.thread.join();
  }
}

bool Background::try_run(std::function<void()> job) {
  for (auto worker = workers_.begin(); worker != workers_.end();) {
    if (worker->is_done) {
      worker->thread.join();
      worker = workers_.erase(worker);
    } else {
      ++worker;
    }
  }
  if (workers_.size() >= most_threads_) {
    return false;
  }
  Worker& worker = workers_.emplace_back();
  try {
    worker.thread = std::thread([&worker, job = std::move(job)] {
      job();
      worker.is_done = true;
    });
  } catch (const std::system_error&) {
    workers_.pop_back();
    return false;
  }
  return true;
}

}  // namespace larder::local
