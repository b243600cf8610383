#pragma once

#include <sys/socket.h>

#include <functional>

#include "larder/base/endpoint.h"
#include "larder/base/files.h"
#include "larder/io/event_loop.h"

namespace larder::io {

/// A non-blocking listening socket. Port 0 takes any free one. Throws UsageError.
FileDescriptor listen_on(const Endpoint& endpoint);

/// A connected, non-blocking socket; it waits for the connection. Throws std::runtime_error.
FileDescriptor connect_to(const Endpoint& endpoint);

Endpoint local_endpoint(int socket);
Endpoint to_endpoint(const sockaddr_storage& address);

/// Accepts connections as non-blocking sockets without Nagle's delay. When descriptors run out it
/// pauses, and callers wait in the kernel's backlog. Not thread-safe.
class Acceptor {
 public:
  using Handler = std::function<void(FileDescriptor socket, const Endpoint& peer)>;
  using PauseHandler = std::function<void(int error_number)>;

  Acceptor(EventLoop& loop, FileDescriptor listener, Handler on_connection, PauseHandler on_pause);

 private:
  void accept_waiting();

  FileDescriptor listener_;
  Handler on_connection_;
  PauseHandler on_pause_;
  Watcher watcher_;
  Timer resume_;
};

/// Whether the other end of this IPv4 connection is an open socket of this process's user.
bool is_from_own_user(int socket);

}  // namespace larder::io
