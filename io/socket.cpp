#include "larder/io/socket.h"

#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <fstream>

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::io {
namespace {

using AddressList = std::unique_ptr<addrinfo, void (*)(addrinfo*)>;

AddressList resolve(const Endpoint& endpoint) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int status =
      ::getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &found);
  if (status != 0) {
    throw UsageError(
        concat({"cannot resolve ", quote(endpoint.host), ": ", ::gai_strerror(status)}));
  }
  return {found, ::freeaddrinfo};
}

void enable(const FileDescriptor& socket, int level, int option) {
  const int on = 1;
  ::setsockopt(socket.get(), level, option, &on, sizeof on);
}

}  // namespace

FileDescriptor listen_on(const Endpoint& endpoint) {
  const AddressList addresses = resolve(endpoint);
  // For "localhost", take the address that every client tries.
  const addrinfo* address = addresses.get();
  while (address->ai_family != AF_INET && address->ai_next != nullptr) {
    address = address->ai_next;
  }
  FileDescriptor socket(
      ::socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (socket) {
    enable(socket, SOL_SOCKET, SO_REUSEADDR);
    enable(socket, IPPROTO_TCP, TCP_NODELAY);  // Accepted sockets inherit it.
  }
  if (!socket || ::bind(socket.get(), address->ai_addr, address->ai_addrlen) != 0 ||
      ::listen(socket.get(), SOMAXCONN) != 0) {
    const std::string reason = system_message(errno);
    throw UsageError(concat({"cannot listen on ", endpoint.to_string(), ": ", reason}));
  }
  return socket;
}

FileDescriptor connect_to(const Endpoint& endpoint) {
  const AddressList addresses = resolve(endpoint);
  int failure = 0;
  for (const addrinfo* address = addresses.get(); address != nullptr; address = address->ai_next) {
    FileDescriptor socket(::socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const timeval patience{.tv_sec = 10};
    ::setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    // With a timeout set, even the end of an io_uring interrupts it. Linux lets it be resumed.
    if (socket &&
        TEMP_FAILURE_RETRY(::connect(socket.get(), address->ai_addr, address->ai_addrlen)) == 0) {
      enable(socket, IPPROTO_TCP, TCP_NODELAY);
      ::fcntl(socket.get(), F_SETFL, O_NONBLOCK);
      return socket;
    }
    failure = errno;
  }
  throw std::runtime_error(
      concat({"cannot connect to ", endpoint.to_string(), ": ", system_message(failure)}));
}

Endpoint local_endpoint(int socket) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  ::getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size);
  return to_endpoint(address);
}

Endpoint to_endpoint(const sockaddr_storage& address) {
  std::array<char, INET6_ADDRSTRLEN + 16> host{};
  std::array<char, 8> port{};
  ::getnameinfo(reinterpret_cast<const sockaddr*>(&address), sizeof address, host.data(),
                host.size(), port.data(), port.size(), NI_NUMERICHOST | NI_NUMERICSERV);
  return {host.data(), static_cast<uint16_t>(parse_unsigned(port.data()).value_or(0))};
}

Acceptor::Acceptor(EventLoop& loop, FileDescriptor listener, Handler on_connection,
                   PauseHandler on_pause)
    : listener_(std::move(listener)),
      on_connection_(std::move(on_connection)),
      on_pause_(std::move(on_pause)),
      watcher_(loop, listener_.get(), [this](Readiness) { accept_waiting(); }),
      resume_(loop, [this] { watcher_.watch({.read = true}); }) {
  watcher_.watch({.read = true});
}

void Acceptor::accept_waiting() {
  constexpr int kMostAtOnce = 256;
  for (int i = 0; i < kMostAtOnce; ++i) {
    sockaddr_storage peer{};
    socklen_t size = sizeof peer;
    FileDescriptor socket(::accept4(listener_.get(), reinterpret_cast<sockaddr*>(&peer), &size,
                                    SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (socket) {
      on_connection_(std::move(socket), to_endpoint(peer));
      continue;
    }
    if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
      on_pause_(errno);
      // The listener stays readable, so watching it now would spin.
      watcher_.watch({});
      resume_.start(Millis(100));
    }
    return;
  }
}

bool is_from_own_user(int socket) {
  const auto as_listed = [socket](auto get_name) -> std::string {
    sockaddr_in address{};
    socklen_t size = sizeof address;
    if (get_name(socket, reinterpret_cast<sockaddr*>(&address), &size) != 0 ||
        address.sin_family != AF_INET) {
      return "none";
    }
    return to_upper(concat({to_hex(address.sin_addr.s_addr).substr(8), ":",
                            to_hex(ntohs(address.sin_port)).substr(12)}));
  };
  // A socket that is no longer established is listed as root's.
  const std::string other_end =
      concat({as_listed(::getpeername), " ", as_listed(::getsockname), " 01 "});
  constexpr size_t kUserColumn = 7;
  std::ifstream table("/proc/net/tcp");
  for (std::string line; std::getline(table, line);) {
    if (contains(line, other_end)) {
      const std::vector<std::string_view> columns = split(line, ' ');
      return columns.size() > kUserColumn && parse_unsigned(columns[kUserColumn]) == ::geteuid();
    }
  }
  return false;
}

}  // namespace larder::io
