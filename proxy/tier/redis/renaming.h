#pragma once

#include <list>

#include "larder/proxy/tier/redis/cluster.h"
#include "larder/proxy/tier/redis/keys.h"

namespace larder::proxy::redis {

/// Moves what 0.1.0 stored under URLs with secrets to the masked names. It runs at every start, so
/// the last proxy of a fleet to be upgraded leaves none behind. It is used on its loop's thread
/// only.
class Renaming {
 public:
  Renaming(Cluster& cluster, Keys keys, io::EventLoop& loop);

  /// Calls back once nothing is left under an old name, at once if that is so already. Or with a
  /// failure, when a try fails or the patience ends.
  void when_done(Millis patience, Callback done);

 private:
  struct Waiter {
    Callback done;
    std::optional<io::Timer> patience;
  };
  using Names = std::shared_ptr<std::vector<std::string>>;

  void start();
  void end(const Value& outcome);
  void move_next(const Names& names, const Callback& done);
  void move(const std::string& from, const std::string& to, const Callback& done);
  void save(const std::string& to, const std::string& permit, const Value& read, Callback done);

  Cluster& cluster_;
  Keys keys_;
  io::EventLoop& loop_;
  bool is_running_ = false;
  bool is_done_ = false;
  std::list<Waiter> waiters_;
  io::Timer starter_;
};

}  // namespace larder::proxy::redis
