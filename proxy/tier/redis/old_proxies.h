#pragma once

#include "larder/proxy/tier/redis/cluster.h"
#include "larder/proxy/tier/redis/record.h"

namespace larder::proxy::redis {

/// Exchanges purges with proxies of 0.1.0 that use the same Redis, through their log. It is used on
/// its loop's thread only.
class OldProxies {
 public:
  struct Hooks {
    std::function<void(const http::Selection&)> purged;  ///< Its secrets are not masked.
    std::function<void()> missed_purges;
    std::function<void(bool are_present)> came_or_went;
  };

  OldProxies(Cluster& cluster, const Keys& keys, Hooks hooks)
      : cluster_(cluster), key_(keys.log_of_old_proxies()), hooks_(std::move(hooks)) {}

  /// Reads their log, unless that is under way.
  void poll();

  /// As of the last poll.
  bool are_present() const { return are_present_; }

  /// Calls back with 1 if they are present now, or were at the last poll.
  void look_for_them(Counted done);

  /// Tells them of a purge, if there are any.
  void tell(const http::Selection& selection, Counted done);

  /// They have secrets in their keys, so for them a selection must end ahead of its first mask.
  static http::Selection in_their_terms(const http::Selection& selection);

 private:
  void take(const Value& reply);

  Cluster& cluster_;
  std::string key_;
  Hooks hooks_;
  Mark read_;  // Its ID is empty before the first poll.
  bool is_polling_ = false;
  bool has_failed_ = false;
  bool are_present_ = false;
};

}  // namespace larder::proxy::redis
