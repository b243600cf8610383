#include "larder/benchmarks/driver.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>

#include <array>
#include <cerrno>

#include "larder/io/socket.h"

namespace larder::race {

Driver::Driver(const Endpoint& server, Protocol protocol, size_t connections)
    : protocol_(std::move(protocol)),
      epoll_(::epoll_create1(EPOLL_CLOEXEC)),
      connections_(connections) {
  for (Connection& connection : connections_) {
    connection.socket = io::connect_to(server);
    // The cheapest congestion control, whatever the system's default; requests never need any.
    ::setsockopt(connection.socket.get(), IPPROTO_TCP, TCP_CONGESTION, "reno", 4);
    epoll_event event{EPOLLIN, {.ptr = &connection}};
    ::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, connection.socket.get(), &event);
  }
}

Driven Driver::run(const Requests& requests, uint64_t most, Millis duration) {
  constexpr int kPatienceMs = 30'000;
  const SteadyClock::time_point started = SteadyClock::now();
  Driven driven;
  uint64_t sent = 0;
  for (size_t i = 0; i < connections_.size() && sent < most; ++i) {
    send({&connections_[i]}, requests, sent);
  }
  std::array<epoll_event, kGroupSize> events{};
  Group ready;
  Group idle;
  while (driven.replies < sent) {
    const int count = ::epoll_wait(epoll_.get(), events.data(), events.size(), kPatienceMs);
    if (count == 0) {
      throw std::runtime_error("a server has stopped answering");
    }
    ready.clear();
    for (int i = 0; i < count; ++i) {
      ready.push_back(static_cast<Connection*>(events.at(static_cast<size_t>(i)).data.ptr));
    }
    receive(ready);
    const SteadyClock::time_point now = SteadyClock::now();
    idle.clear();
    for (Connection* connection : ready) {
      if (connection->missing == 0 && connection->start.empty()) {
        driven.latencies.add(now - connection->sent);
        ++driven.replies;
        idle.push_back(connection);
      }
    }
    idle.resize(now - started < duration ? std::min<uint64_t>(idle.size(), most - sent) : 0);
    send(idle, requests, sent);
  }
  driven.seconds = to_seconds(SteadyClock::now() - started);
  return driven;
}

void Driver::send(const Group& group, const Requests& requests, uint64_t& sent) {
  std::array<iovec, kGroupSize> pieces{};
  std::array<io::SocketBatch::Operation, kGroupSize> operations;
  const SteadyClock::time_point now = SteadyClock::now();
  for (size_t i = 0; i < group.size(); ++i) {
    requests_[i] = requests(sent++);
    pieces[i] = {requests_[i].data(), requests_[i].size()};
    operations[i] = {group[i]->socket.get(), {&pieces[i], 1}};
    group[i]->sent = now;
  }
  batch_.send(std::span(operations).first(group.size()));
  for (size_t i = 0; i < group.size(); ++i) {
    // Only the values that fill memcached can be too long for one write.
    for (ssize_t count = operations[i].result; count != static_cast<ssize_t>(pieces[i].iov_len);
         count = io::SocketBatch::perform_one(operations[i].socket, operations[i].pieces, true)) {
      if (count < 0 && count != -EAGAIN) {
        throw std::runtime_error("a server closed a connection");
      }
      const auto done = static_cast<size_t>(std::max<ssize_t>(count, 0));
      pieces[i] = {static_cast<char*>(pieces[i].iov_base) + done, pieces[i].iov_len - done};
    }
  }
}

void Driver::receive(const Group& group) {
  std::array<iovec, kGroupSize> pieces{};
  std::array<io::SocketBatch::Operation, kGroupSize> operations;
  size_t starts = 0;
  for (const Connection* connection : group) {
    if (connection->missing == 0) {
      pieces[starts] = {buffers_[starts].data(), buffers_[starts].size()};
      operations[starts] = {connection->socket.get(), {&pieces[starts], 1}};
      ++starts;
    }
  }
  batch_.receive(std::span(operations).first(starts));
  size_t next = 0;
  for (Connection* connection : group) {
    if (connection->missing == 0) {
      take_start(*connection, {buffers_[next].data(),
                               static_cast<size_t>(std::max<ssize_t>(operations[next].result, 0))});
      ++next;
    }
    if (connection->missing > 0) {
      const ssize_t count =
          ::recv(connection->socket.get(), nullptr, connection->missing, MSG_TRUNC);
      if (count == 0 || (count < 0 && errno != EAGAIN)) {
        throw std::runtime_error("a server closed a connection in the middle of a reply");
      }
      connection->missing -= static_cast<size_t>(std::max<ssize_t>(count, 0));
    }
  }
}

void Driver::take_start(Connection& connection, std::string_view start) const {
  if (start.empty()) {
    throw std::runtime_error("a server closed a connection");
  }
  if (!connection.start.empty()) {
    start = connection.start.append(start);
  }
  const std::optional<size_t> size = protocol_.reply_size(start);
  connection.missing = size ? *size - start.size() : 0;
  connection.start = size ? "" : std::string(start);
}

}  // namespace larder::race
