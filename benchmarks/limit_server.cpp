#include "larder/benchmarks/limit_server.h"

#include <sys/epoll.h>
#include <unistd.h>

#include <array>

#include "larder/base/text.h"
#include "larder/io/socket.h"
#include "larder/io/socket_batch.h"

namespace larder::race {
namespace {

constexpr size_t kGroup = 32;  // As in the proxy.

using Operation = io::SocketBatch::Operation;

// Its sockets block, so the rest of a reply that the batch left is one more call.
void answer(std::span<const int> sockets, std::string& reply, io::SocketBatch& batch) {
  static std::array<char, 4096> request;
  iovec in{request.data(), request.size()};
  iovec out{reply.data(), reply.size()};
  std::array<Operation, kGroup> reads;
  std::array<Operation, kGroup> writes;
  for (size_t i = 0; i < sockets.size(); ++i) {
    reads[i] = {sockets[i], {&in, 1}};
  }
  batch.receive(std::span(reads).first(sockets.size()));
  size_t count = 0;
  for (const Operation& read : std::span(reads).first(sockets.size())) {
    if (read.result > 0) {
      writes[count++] = {read.socket, {&out, 1}};
    } else {
      ::close(read.socket);
    }
  }
  batch.send(std::span(writes).first(count));
  for (const Operation& write : std::span(writes).first(count)) {
    const auto sent = static_cast<size_t>(std::max<ssize_t>(write.result, 0));
    write_all(write.socket, std::string_view(reply).substr(sent));
  }
}

}  // namespace

void serve_the_limit(const Endpoint& address, size_t body_size) {
  std::string reply = concat({"HTTP/1.1 200 OK\r\nContent-Length: ", std::to_string(body_size),
                              "\r\n\r\n", std::string(body_size, 'x')});
  const FileDescriptor listener = io::listen_on(address);
  const FileDescriptor epoll(::epoll_create1(0));
  const auto watch = [&](int socket) {
    epoll_event event{EPOLLIN, {.fd = socket}};
    ::epoll_ctl(epoll.get(), EPOLL_CTL_ADD, socket, &event);
  };
  watch(listener.get());
  io::SocketBatch batch(true);
  std::array<epoll_event, 256> events{};
  std::vector<int> ready;
  while (true) {
    const int count = ::epoll_wait(epoll.get(), events.data(), events.size(), -1);
    ready.clear();
    for (int i = 0; i < count; ++i) {
      const int socket = events.at(static_cast<size_t>(i)).data.fd;
      if (socket == listener.get()) {
        watch(::accept(socket, nullptr, nullptr));
      } else {
        ready.push_back(socket);
      }
    }
    for (size_t start = 0; start < ready.size(); start += kGroup) {
      answer(std::span(ready).subspan(start, std::min(kGroup, ready.size() - start)), reply, batch);
    }
  }
}

}  // namespace larder::race
