#include "larder/proxy/serve/server.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/proxy/serve/worker.h"

namespace larder::proxy {
namespace {

// Connections over the limit that are kept for long enough to be told so.
constexpr uint64_t kRefusalsAtOnce = 256;

// Bounds what the kernel holds for a slow reader, and lets us see how fast that reader really is.
constexpr int kUnsentBytesInKernel = 512 * 1024;

}  // namespace

Server::Server(io::EventLoop& loop, std::vector<Port> ports, const ServeContext& context)
    : context_(context), admission_(context.settings) {
  const auto warn_of_pause = [&log = context.log](int error_number) {
    log.warn_sparingly("accepting",
                       concat({"new connections have to wait: ", system_message(error_number),
                               "; raise the system's limit, or lower --max-connections"}));
  };
  std::vector<MakeDoor> doors;
  for (Port& port : ports) {
    ::setsockopt(port.listener.get(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &kUnsentBytesInKernel,
                 sizeof(int));
    acceptors_.emplace_back(loop, std::move(port.listener),
                            std::bind_front(&Server::admit, this, doors.size()), warn_of_pause);
    doors.push_back(std::move(port.make_door));
  }
  for (size_t thread = 0; thread < context.settings.threads; ++thread) {
    workers_.push_back(std::make_unique<Worker>(context_, doors, admission_.tokens, thread));
  }
}

Server::~Server() = default;

void Server::set_admission(Admission admission, const std::shared_ptr<void>& pending) {
  admission_ = std::move(admission);
  for (const auto& worker : workers_) {
    worker->set_tokens(admission_.tokens, pending);
  }
}

void Server::drain() {
  acceptors_.clear();
  for (const auto& worker : workers_) {
    worker->drain();
  }
}

void Server::stop() {
  for (const auto& worker : workers_) {
    worker->stop();
  }
}

void Server::admit(size_t door, FileDescriptor socket, const Endpoint& peer) {
  const uint64_t open = context_.metrics.connections;
  const uint64_t limit = context_.settings.max_connections;
  if (open >= limit + kRefusalsAtOnce) {
    return;
  }
  ++context_.metrics.connections;
  std::unique_ptr<Stream> stream = admission_.tls ? admission_.tls->wrap(std::move(socket))
                                                  : std::make_unique<Stream>(std::move(socket));
  workers_[next_worker_++ % workers_.size()]->adopt(door, std::move(stream), peer.host,
                                                    open >= limit);
}

}  // namespace larder::proxy
