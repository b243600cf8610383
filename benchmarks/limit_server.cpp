#include "larder/benchmarks/limit_server.h"

#include <sys/epoll.h>
#include <unistd.h>

#include <array>

#include "larder/base/text.h"
#include "larder/io/socket.h"

namespace larder::race {

void serve_the_limit(const Endpoint& address, size_t body_size) {
  const std::string reply =
      concat({"HTTP/1.1 200 OK\r\nContent-Length: ", std::to_string(body_size), "\r\n\r\n",
              std::string(body_size, 'x')});
  const FileDescriptor listener = io::listen_on(address);
  const FileDescriptor epoll(::epoll_create1(0));
  const auto watch = [&](int socket) {
    epoll_event event{EPOLLIN, {.fd = socket}};
    ::epoll_ctl(epoll.get(), EPOLL_CTL_ADD, socket, &event);
  };
  watch(listener.get());
  std::array<epoll_event, 256> events{};
  std::array<char, 4096> request{};
  while (true) {
    const int count = ::epoll_wait(epoll.get(), events.data(), events.size(), -1);
    for (int i = 0; i < count; ++i) {
      const int socket = events.at(static_cast<size_t>(i)).data.fd;
      if (socket == listener.get()) {
        watch(::accept(socket, nullptr, nullptr));
      } else if (::recv(socket, request.data(), request.size(), 0) > 0) {
        ::send(socket, reply.data(), reply.size(), MSG_NOSIGNAL);
      } else {
        ::close(socket);
      }
    }
  }
}

}  // namespace larder::race
