#pragma once

#include <memory>
#include <span>
#include <unordered_map>
#include <vector>

#include "larder/io/event_loop.h"
#include "larder/proxy/rpc/dispatcher.h"
#include "larder/proxy/rpc/stream.h"
#include "larder/proxy/rpc/tls_room.h"
#include "larder/proxy/rpc/turn.h"

namespace larder::proxy {

class Connection;

/// One serving thread: an event loop and the connections on it.
class Worker {
 public:
  Worker(const RpcContext& context, Tokens tokens, size_t thread);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker();

  // These are thread-safe.

  /// Takes over a connection that has been counted in Metrics::connections.
  void adopt(std::unique_ptr<Stream> stream, std::string peer, bool refused);

  /// Open connections get the role that their token is now worth. `pending` is held until then.
  void set_tokens(Tokens tokens, const std::shared_ptr<void>& pending);

  /// Closes each connection as soon as it has no call under way.
  void drain();

  /// Ends the thread. Replies that come later are dropped.
  void stop() { thread_.reset(); }

  io::EventLoop& loop() { return loop_; }

  // These are for its connections.

  const RpcContext& context() const { return context_; }
  Dispatcher& dispatcher() { return dispatcher_; }
  wire::ScanLimits scan_limits() const;
  std::span<char> read_buffer() { return read_buffer_; }

  /// What is added to it is dealt with before the loop waits again.
  Turn& turn();

  TlsRoom& tls_room() { return tls_room_; }
  bool draining() const { return draining_; }

  /// The time, late by up to tick(). It spares each call a look at the clock.
  SteadyClock::time_point coarse_now() const { return coarse_now_; }
  Millis tick() const;

  /// Destroys a closed connection, once it is off the stack.
  void retire(Connection& connection);

 private:
  void on_tick();
  void end_turn();

  const RpcContext& context_;
  Tokens tokens_;
  io::EventLoop loop_;
  Dispatcher dispatcher_;
  std::vector<char> read_buffer_;
  TlsRoom tls_room_;
  std::unordered_map<Connection*, std::shared_ptr<Connection>> connections_;
  Turn turn_;
  std::vector<Connection*> retired_;
  io::Timer ticker_;
  io::Timer turn_ender_;
  SteadyClock::time_point coarse_now_ = SteadyClock::now();
  bool draining_ = false;
  std::optional<io::LoopThread> thread_;
};

}  // namespace larder::proxy
