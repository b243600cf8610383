#pragma once

#include <list>

#include "larder/proxy/core/tier.h"
#include "larder/proxy/tier/parts.h"
#include "larder/proxy/tier/redis/cluster.h"
#include "larder/proxy/tier/redis/keys.h"
#include "larder/proxy/tier/redis/renaming.h"

namespace larder::proxy::redis {

/// Carries purges to Redis and, through a short numbered log there, to the other proxies. Unlike
/// with publish and subscribe, a proxy that was away can catch up, or knows that it cannot.
/// Following the log is also how Redis's health is watched. It is used on its loop's thread only.
class PurgeLog {
 public:
  PurgeLog(Cluster& cluster, Keys keys, Renaming& renaming, TierParts parts);

  void subscribe(const Tier::News& news) { news_ = news; }

  /// A purge that fails is reported so, and then tried again until it succeeds.
  void purge(const http::Selection& selection, std::function<void(Result<uint64_t>)> done);

  /// Whether Redis may still hold something for the key that this proxy has purged.
  bool is_being_purged(const Key& key) const;

 private:
  struct Purge {
    http::Selection selection;
    bool running = false;
  };
  using Purges = std::list<Purge>;

  void attempt(Purges::iterator purge, const Callback& done);
  void sweep_once_renamed(const http::Selection& selection, const Callback& done);
  void retry_failed();
  void follow();
  void take(const Value& reply);
  std::string record_for(const http::Selection& selection) const;

  Cluster& cluster_;
  Keys keys_;
  Renaming& renaming_;
  TierParts parts_;
  Tier::News news_;
  const std::string name_ = unique_word();
  Purges unfinished_;
  int64_t last_number_ = 0;
  std::string last_id_;  // Empty until the log has been reached.
  bool has_had_trouble_ = false;
  io::Timer follower_;
};

}  // namespace larder::proxy::redis
