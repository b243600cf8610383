#include "larder/tests/support/socket.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "larder/base/text.h"
#include "larder/io/socket.h"

namespace larder::test {

Socket::Socket(FileDescriptor connected) : socket_(std::move(connected)) {
  ::fcntl(descriptor(), F_SETFL, 0);
  const timeval patience{.tv_sec = 10};
  ::setsockopt(descriptor(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
}

Socket::Socket(const Endpoint& server) : Socket(io::connect_to(server)) {}

bool Socket::send(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count =
        TEMP_FAILURE_RETRY(::send(descriptor(), bytes.data(), bytes.size(), MSG_NOSIGNAL));
    if (count <= 0) {
      return false;
    }
    bytes.remove_prefix(static_cast<size_t>(count));
  }
  return true;
}

std::string Socket::receive(size_t count) {
  while (buffer_.size() < count && fill()) {
  }
  std::string bytes = buffer_.substr(0, count);
  buffer_.erase(0, count);
  return bytes;
}

std::string Socket::receive_through(std::string_view delimiter) {
  while (!contains(buffer_, delimiter)) {
    if (!fill()) {
      return "";
    }
  }
  return receive(buffer_.find(delimiter) + delimiter.size());
}

std::string Socket::receive_some() {
  if (buffer_.empty()) {
    fill();
  }
  return std::exchange(buffer_, "");
}

bool Socket::wait_for_close() {
  do {
    errno = 0;
  } while (!receive_some().empty());
  return errno != EAGAIN;
}

void Socket::end_output() {
  ::shutdown(descriptor(), SHUT_WR);
}

void Socket::reset() {
  const linger at_once{1, 0};
  ::setsockopt(descriptor(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
  close();
}

bool Socket::fill() {
  std::array<char, 65'536> piece;
  // With a timeout set, even the end of an io_uring interrupts it.
  const ssize_t count = TEMP_FAILURE_RETRY(::recv(descriptor(), piece.data(), piece.size(), 0));
  if (count > 0) {
    buffer_.append(piece.data(), static_cast<size_t>(count));
  }
  return count > 0;
}

std::string http_get(const Endpoint& server, std::string_view path) {
  Socket socket(server);
  socket.send(concat({"GET ", path, " HTTP/1.0\r\n\r\n"}));
  socket.receive_through("\r\n\r\n");
  return socket.receive(SIZE_MAX);
}

Endpoint closed_port() {
  // Bound but not listening, so that no other test can take it.
  static const FileDescriptor bound = [] {
    FileDescriptor socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
      throw std::runtime_error("cannot bind a loopback port");
    }
    return socket;
  }();
  return io::local_endpoint(bound.get());
}

}  // namespace larder::test
