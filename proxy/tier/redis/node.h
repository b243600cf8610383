#pragma once

#include <deque>
#include <memory>

#include "larder/io/event_loop.h"
#include "larder/proxy/origin/resolver.h"
#include "larder/proxy/tier/redis/address.h"
#include "larder/proxy/tier/redis/value.h"

struct redisAsyncContext;

namespace larder::proxy::redis {

/// One connection to one Redis, through hiredis, with what that lacks: timeouts, bounds, a name
/// lookup that does not block, and reconnection. After a failure every command fails at once, until
/// a new connection has answered a PING; so a hung Redis delays only the commands that discover it.
/// It is used on its loop's thread only.
class Node {
 public:
  Node(io::EventLoop& loop, Resolver& resolver, Address address);
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  /// Makes none of the outstanding callbacks.
  ~Node();

  /// Calls back once, in order with the other commands, and not before it has returned.
  void send(Command command, Callback done);

  /// Why it is out of use; empty if it is not.
  const std::string& trouble() const { return trouble_; }
  bool idle() const { return sent_.empty() && unsent_.empty() && failed_.empty(); }

 private:
  struct Pending {
    Command command;  // Emptied once hiredis has it.
    size_t bytes = 0;
    Callback done;
  };

  void connect();
  void open(const Result<Addresses>& addresses);
  void attach();
  void greet(Command command);
  void write(Pending pending);
  void on_ready(io::Readiness ready);
  void watch(io::Readiness interest);
  void deliver();
  void expect_news_within(Millis patience);
  void on_silence();
  void fail(const std::string& why);
  void close();

  io::EventLoop& loop_;
  Resolver& resolver_;
  Address address_;
  std::shared_ptr<Resolver::Callback> on_resolved_;
  size_t attempts_ = 0;
  redisAsyncContext* context_ = nullptr;  // hiredis frees it by itself when the connection breaks.
  std::optional<io::Watcher> watcher_;
  io::Readiness interest_;

  std::deque<Pending> unsent_;  // While the name is being looked up.
  std::deque<Pending> sent_;
  std::deque<Value> replies_;  // For the first of sent_; they wait until hiredis is off the stack.
  std::deque<std::pair<Callback, Value>> failed_;
  size_t pending_bytes_ = 0;
  std::string broken_by_;
  std::string trouble_;
  Millis patience_left_{};
  io::Timer silence_;
  io::Timer reconnect_;
  io::Timer reporter_;
};

}  // namespace larder::proxy::redis
