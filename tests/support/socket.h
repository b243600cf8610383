#pragma once

#include <string>
#include <string_view>

#include "larder/base/endpoint.h"
#include "larder/base/files.h"

namespace larder::test {

/// A blocking socket whose reads give up after ten seconds. Not thread-safe.
class Socket {
 public:
  explicit Socket(FileDescriptor connected);
  explicit Socket(const Endpoint& server);

  /// False when the peer has gone.
  bool send(std::string_view bytes);

  /// Fewer when the stream ends.
  std::string receive(size_t count);
  /// With the delimiter; empty when the stream ends first.
  std::string receive_through(std::string_view delimiter);
  /// What has arrived, or else the next piece; empty when the stream ends.
  std::string receive_some();

  /// Discards input. Whether the peer closed the connection, rather than stayed silent.
  bool wait_for_close();

  void end_output();
  void close() { socket_ = FileDescriptor(); }
  void reset();

  int descriptor() const { return socket_.get(); }

 private:
  bool fill();

  FileDescriptor socket_;
  std::string buffer_;
};

/// The body that a plain HTTP GET returns, after its status line and headers.
std::string http_get(const Endpoint& server, std::string_view path);

/// An address on which nothing listens.
Endpoint closed_port();

}  // namespace larder::test
