#pragma once

#include <map>

#include "larder/proxy/tier/redis/node.h"
#include "larder/proxy/tier/redis/slots.h"

namespace larder::proxy::redis {

/// One Redis or a Redis Cluster, whichever the seeds turn out to be. It sends each command to the
/// master of its key, follows MOVED and ASK, and asks for the slots again while a node is in
/// trouble, which is how it follows a failover. It is used on its loop's thread only.
class Cluster {
 public:
  /// The first seed's user, password and database hold for every node.
  Cluster(io::EventLoop& loop, std::vector<Address> seeds, Lookup lookup);

  /// Calls back once, and not before it has returned.
  void send(const std::string& key, Command command, Callback done);
  void send_to(const Endpoint& node, Command command, Callback done);

  /// Calls back with the masters as they are now, or with none if that cannot be found out.
  void find_masters(const std::function<void(std::vector<Endpoint>)>& done);

  bool is_sharded() const { return !slots_.empty(); }

  /// The first master's trouble, if any has one.
  std::string trouble();

 private:
  struct Attempt;

  Node& node_at(const Endpoint& endpoint);
  const Endpoint& master_for(std::string_view key) const;
  std::vector<Endpoint> masters() const;
  std::vector<Endpoint> known_nodes() const;
  void try_at(const Endpoint& endpoint, const std::shared_ptr<Attempt>& attempt);
  void refresh_slots(std::function<void(bool)> done);
  void on_tick();

  io::EventLoop& loop_;
  std::vector<Address> seeds_;
  Resolver resolver_;
  std::map<std::string, Node> nodes_;
  std::vector<SlotRange> slots_;  // Empty for a single Redis, and until they are known.
  size_t next_to_ask_ = 0;
  bool slots_are_doubtful_ = true;
  io::Timer ticker_;
};

}  // namespace larder::proxy::redis
