#pragma once

#include <list>
#include <memory>
#include <vector>

#include "larder/io/socket.h"
#include "larder/proxy/serve/admission.h"
#include "larder/proxy/serve/door.h"

namespace larder::proxy {

class Worker;

/// The ports: it accepts connections and deals them out to the serving threads.
/// It is used on the thread of the loop that accepts.
class Server {
 public:
  struct Port {
    FileDescriptor listener;
    MakeDoor make_door;
  };

  /// Throws UsageError for a certificate that cannot be used.
  Server(io::EventLoop& loop, std::vector<Port> ports, const ServeContext& context);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  /// Connections stay open, and those with TLS keep the certificate that they were shown.
  /// `pending` is held until every serving thread has the new tokens.
  void set_admission(Admission admission, const std::shared_ptr<void>& pending);

  /// Stops accepting, and closes each connection once its calls are answered.
  void drain();

  /// Ends the serving threads.
  void stop();

 private:
  void admit(size_t door, FileDescriptor socket, const Endpoint& peer);

  ServeContext context_;
  Admission admission_;
  std::vector<std::unique_ptr<Worker>> workers_;
  size_t next_worker_ = 0;
  std::list<io::Acceptor> acceptors_;
};

}  // namespace larder::proxy
