#include "larder/client/link.h"

#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <system_error>
#include <thread>

#include "larder/base/error.h"

namespace larder {
namespace {

using AddressList = std::shared_ptr<addrinfo>;

[[noreturn]] void fail(const std::string& why) {
  throw Error(ErrorCode::proxy_unreachable, why);
}

// Waits for at most `patience`. Throws once the deadline has passed or been interrupted.
bool is_ready(int socket, short events, Deadline deadline, Millis patience) {
  deadline.check();
  const int interrupter = deadline.interrupter != nullptr ? deadline.interrupter->descriptor() : -1;
  std::array<pollfd, 2> watched = {{{socket, events, 0}, {interrupter, POLLIN, 0}}};
  const Millis wait = std::clamp(deadline.left(), Millis(0), patience);
  ::poll(watched.data(), watched.size(), static_cast<int>(wait.count()));
  if (watched[1].revents != 0) {
    throw Interrupted();
  }
  return watched[0].revents != 0;
}

AddressList look_up(const Endpoint& proxy, int flags) {
  addrinfo hints{};
  hints.ai_flags = flags | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (::getaddrinfo(proxy.host.c_str(), std::to_string(proxy.port).c_str(), &hints, &found) != 0) {
    return nullptr;
  }
  return {found, ::freeaddrinfo};
}

// getaddrinfo() takes no deadline, so it gets a thread that can be left behind.
AddressList look_up_by(const Endpoint& proxy, Deadline deadline) {
  struct Lookup {
    AddressList result;  // Set before the next fires.
    Latch finished;
  };
  constexpr int kMostThreads = 256;
  static std::atomic<int> threads = 0;
  if (threads >= kMostThreads) {
    fail("earlier lookups of its name have not ended");
  }
  const auto lookup = std::make_shared<Lookup>();
  const auto run = [lookup, proxy] {
    ++threads;
    lookup->result = look_up(proxy, 0);
    --threads;
    lookup->finished.fire();
  };
  try {
    std::thread(run).detach();
  } catch (const std::system_error&) {
    fail("there is no thread to look its name up on");
  }
  deadline.wait_for(lookup->finished);
  return lookup->result;
}

FileDescriptor connect_to(const addrinfo& address, Deadline deadline) {
  FileDescriptor socket(::socket(address.ai_family, SOCK_STREAM, 0));
  if (!socket) {
    fail(system_message(errno));
  }
  ::fcntl(socket.get(), F_SETFD, FD_CLOEXEC);
  ::fcntl(socket.get(), F_SETFL, O_NONBLOCK);
  const int on = 1;
  ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  int failure = ::connect(socket.get(), address.ai_addr, address.ai_addrlen) == 0 ? 0 : errno;
  if (failure == EINPROGRESS || failure == EINTR) {
    await(socket.get(), POLLOUT, deadline);
    socklen_t size = sizeof failure;
    ::getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &failure, &size);
  }
  if (failure != 0) {
    fail(system_message(failure));
  }
  return socket;
}

}  // namespace

std::vector<std::string> resolve(const Endpoint& proxy, Deadline deadline) {
  constexpr size_t kMostAddresses = 64;
  AddressList found = look_up(proxy, AI_NUMERICHOST);
  if (!found) {
    found = look_up_by(proxy, deadline);
  }
  std::vector<std::string> addresses;
  for (const addrinfo* each = found.get(); each != nullptr && addresses.size() < kMostAddresses;
       each = each->ai_next) {
    std::array<char, NI_MAXHOST> text{};
    if (::getnameinfo(each->ai_addr, each->ai_addrlen, text.data(), text.size(), nullptr, 0,
                      NI_NUMERICHOST) == 0) {
      addresses.emplace_back(text.data());
    }
  }
  if (addresses.empty()) {
    fail("its name does not resolve");
  }
  return addresses;
}

FileDescriptor dial(const Endpoint& address, Deadline deadline) {
  const AddressList parsed = look_up(address, AI_NUMERICHOST);
  if (!parsed) {
    fail("its address cannot be used here");
  }
  return connect_to(*parsed, deadline);
}

void await(int socket, short events, Deadline deadline) {
  const SilenceCheck* check = deadline.on_silence;
  while (!is_ready(socket, events, deadline, check != nullptr ? check->interval : Seconds(3600))) {
    if (check != nullptr) {
      check->run();
    }
  }
}

size_t Link::send_some(std::string_view bytes, Deadline deadline) {
  while (true) {
    const ssize_t count = ::send(descriptor(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (count > 0) {
      return static_cast<size_t>(count);
    }
    if (errno != EAGAIN && errno != EINTR) {
      fail(system_message(errno));
    }
    await(descriptor(), POLLOUT, deadline);
  }
}

size_t Link::receive_some(std::span<char> buffer, Deadline deadline) {
  while (true) {
    await(descriptor(), POLLIN, deadline);
    const ssize_t count = ::recv(descriptor(), buffer.data(), buffer.size(), 0);
    if (count > 0) {
      return static_cast<size_t>(count);
    }
    if (count == 0) {
      fail("it closed the connection");
    }
    if (errno != EAGAIN && errno != EINTR) {
      fail(system_message(errno));
    }
  }
}

}  // namespace larder
