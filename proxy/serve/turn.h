#pragma once

#include <array>
#include <vector>

#include "larder/io/socket_batch.h"

namespace larder::proxy {

class Connection;

/// The connections that became ready in one turn of a worker's loop. It reads from all of them,
/// serves all of their calls, and then writes to all of them. That takes two system calls, and
/// keeps the kernel's code and ours each hot in the CPU's caches. Not thread-safe.
class Turn {
 public:
  explicit Turn(bool try_io_uring);

  /// The connection must live until finish() has returned.
  void add_reader(Connection& connection) { readers_.push_back(&connection); }
  void add_writer(Connection& connection) { writers_.push_back(&connection); }

  void finish();

 private:
  static constexpr size_t kReadBytes = 4096;
  static constexpr size_t kMostPieces = 8;

  void read(std::span<Connection*> connections);
  void write(std::span<Connection*> connections);

  io::SocketBatch batch_;
  std::vector<Connection*> readers_;
  std::vector<Connection*> writers_;
  std::vector<char> read_buffers_;
  std::array<io::SocketBatch::Operation, io::SocketBatch::kCapacity> operations_;
  std::array<std::array<iovec, kMostPieces>, io::SocketBatch::kCapacity> pieces_{};
};

}  // namespace larder::proxy
