#pragma once

#include <array>
#include <vector>

#include "larder/base/clock.h"
#include "larder/base/endpoint.h"
#include "larder/base/files.h"
#include "larder/benchmarks/protocols.h"
#include "larder/benchmarks/tls.h"
#include "larder/io/socket_batch.h"
#include "larder/workloads/live/latencies.h"

namespace larder::race {

struct Driven {
  uint64_t replies = 0;
  double seconds = 0;
  workloads::Latencies latencies;
};

/// Makes SIGINT, SIGTERM and SIGHUP fail the run under way, so that servers and files are cleared
/// away.
void fail_on_interruption();

/// The one load driver: connections on one epoll loop, with a request at a time each. To cost less
/// than any server it batches its system calls, and has the kernel discard all but the start of a
/// reply. Not thread-safe.
class Driver {
 public:
  /// The bytes of the nth request, good until the next call.
  using Requests = std::function<std::string_view(uint64_t n)>;

  Driver(const Endpoint& server, Protocol protocol, size_t connections);

  /// Until `most` requests are answered or `duration` is over. Throws when a server fails.
  Driven run(const Requests& requests, uint64_t most, Millis duration);

  /// Sends at a steady rate, however slow the replies. A latency counts from when its request was
  /// due, even if no connection was free then.
  Driven run_at(double per_second, const Requests& requests, Millis duration);

 private:
  struct Connection {
    FileDescriptor socket;
    std::string start;  // Of the reply, while that does not show its size.
    size_t missing = 0;
    bool is_answered = false;
    std::optional<TlsSession> tls;
    SteadyClock::time_point sent;
  };

  using Group = std::vector<Connection*>;

  static constexpr size_t kGroupSize = 16;
  static constexpr Seconds kPatience{30};

  void send(const Group& group, const Requests& requests, uint64_t& sent);
  Group collect(std::chrono::nanoseconds patience, Driven& driven);
  void receive(const Group& group);
  static void discard_rest(Connection& connection);
  void take(Connection& connection, std::string_view bytes) const;

  Protocol protocol_;
  FileDescriptor epoll_;
  io::SocketBatch batch_{true};
  std::array<std::string, kGroupSize> requests_;
  std::array<std::array<char, 2048>, kGroupSize> buffers_{};
  std::vector<Connection> connections_;
};

}  // namespace larder::race
