#include "larder/proxy/rpc/stream.h"

#include <sys/socket.h>

#include <cerrno>

namespace larder::proxy {

IoResult interpret_socket_call(ssize_t result, IoResult::Status when_blocked) {
  if (result > 0) {
    return {IoResult::moved, static_cast<size_t>(result)};
  }
  if (result == 0) {
    return {IoResult::ended};
  }
  return {result == -EAGAIN || result == -EINTR ? when_blocked : IoResult::failed};
}

IoResult Stream::read(std::span<char> buffer) {
  const ssize_t count = ::recv(descriptor(), buffer.data(), buffer.size(), 0);
  return interpret_socket_call(count < 0 ? -errno : count, IoResult::wants_read);
}

IoResult Stream::write(std::span<iovec> pieces) {
  const msghdr message{.msg_iov = pieces.data(), .msg_iovlen = pieces.size()};
  const ssize_t count =
      pieces.size() == 1 ? ::send(descriptor(), pieces[0].iov_base, pieces[0].iov_len, MSG_NOSIGNAL)
                         : ::sendmsg(descriptor(), &message, MSG_NOSIGNAL);
  return interpret_socket_call(count < 0 ? -errno : count, IoResult::wants_write);
}

void Stream::end_output() {
  ::shutdown(descriptor(), SHUT_WR);
}

}  // namespace larder::proxy
