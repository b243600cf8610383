#include "larder/tests/support/scripted_origin.h"

#include <fcntl.h>

#include "larder/base/text.h"
#include "larder/io/socket.h"
#include "larder/tests/support/helpers.h"

namespace larder::test {
namespace {

std::optional<http::Request> read_request(Socket& socket) {
  const std::string head = socket.receive_through("\r\n\r\n");
  if (head.empty()) {
    return std::nullopt;
  }
  const size_t line_end = head.find('\n');
  const std::vector<std::string_view> words =
      split(std::string_view(head).substr(0, line_end), ' ');
  http::Request request{std::string(words.at(1)), std::string(words.at(0)),
                        headers_from(head.substr(line_end))};
  const auto length = parse_unsigned(request.headers.first("Content-Length").value_or("0"));
  request.body = http::Body(socket.receive(length.value_or(0)));
  return request;
}

}  // namespace

std::string raw_response(int status, std::string_view headers, std::string_view body) {
  std::string text = concat({"HTTP/1.1 ", std::to_string(status), " Scripted\r\n"});
  for (const std::string_view line : split(headers, '\n')) {
    text += concat({line, "\r\n"});
  }
  if (status != 304 && status != 204 && !contains(headers, "Content-Length")) {
    text += concat({"Content-Length: ", std::to_string(body.size()), "\r\n"});
  }
  return concat({text, "\r\n", body});
}

ScriptedOrigin::ScriptedOrigin(const std::string& host, uint16_t port)
    : listener_(io::listen_on({host, port})), endpoint_(io::local_endpoint(listener_.get())) {
  ::fcntl(listener_.get(), F_SETFL, 0);
  serve("*", "", "no script", 404);
  acceptor_ = std::thread([this] { accept_all(); });
}

ScriptedOrigin::~ScriptedOrigin() {
  ::shutdown(listener_.get(), SHUT_RDWR);
  acceptor_.join();
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    for (const int socket : waiting_for_request_) {
      ::shutdown(socket, SHUT_RDWR);
    }
  }
  release();
  for (std::thread& connection : connections_) {
    connection.join();
  }
}

std::string ScriptedOrigin::url(std::string_view target) const {
  return concat({"http://", endpoint_.to_string(), target});
}

std::string ScriptedOrigin::on(const std::string& target, Script script) {
  const std::lock_guard lock(mutex_);
  scripts_[target] = std::move(script);
  return url(target);
}

std::string ScriptedOrigin::serve(const std::string& target, std::string_view headers,
                                  std::string_view body, int status) {
  const auto bytes = std::make_shared<std::string>(raw_response(status, headers, body));
  return on(target, [bytes, body_size = body.size()](const http::Request& request, Socket& socket) {
    const size_t left_out = request.method == "HEAD" ? body_size : 0;
    socket.send(std::string_view(*bytes).substr(0, bytes->size() - left_out));
  });
}

std::string ScriptedOrigin::serve_and_close(const std::string& target, std::string bytes) {
  return on(target, [bytes = std::move(bytes)](const http::Request& /*request*/, Socket& socket) {
    socket.send(bytes);
    socket.close();
  });
}

void ScriptedOrigin::hold() {
  const std::lock_guard lock(mutex_);
  holding_ = true;
}

void ScriptedOrigin::release() {
  const std::lock_guard lock(mutex_);
  holding_ = false;
  ++releases_;
  released_.notify_all();
}

void ScriptedOrigin::hold_no_more() {
  const std::lock_guard lock(mutex_);
  holding_ = false;
}

std::vector<http::Request> ScriptedOrigin::requests() const {
  const std::lock_guard lock(mutex_);
  return requests_;
}

bool ScriptedOrigin::wait_for_requests(size_t count) const {
  return eventually([&] { return request_count() >= count; });
}

size_t ScriptedOrigin::connection_count() const {
  const std::lock_guard lock(mutex_);
  return connections_.size();
}

void ScriptedOrigin::accept_all() {
  while (FileDescriptor accepted{::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)}) {
    const std::lock_guard lock(mutex_);
    connections_.emplace_back(&ScriptedOrigin::serve_connection, this, Socket(std::move(accepted)));
  }
}

void ScriptedOrigin::serve_connection(Socket socket) {
  std::unique_lock lock(mutex_);
  while (!stopping_ && socket.descriptor() >= 0) {
    const auto waiting =
        waiting_for_request_.insert(waiting_for_request_.end(), socket.descriptor());
    lock.unlock();
    const std::optional<http::Request> request = read_request(socket);
    lock.lock();
    waiting_for_request_.erase(waiting);
    if (!request) {
      return;
    }
    requests_.push_back(*request);
    const Script script = scripts_.at(scripts_.contains(request->url) ? request->url : "*");
    if (holding_) {
      released_.wait(lock, [this, before = releases_] { return releases_ != before; });
    }
    lock.unlock();
    script(*request, socket);
    lock.lock();
  }
}

}  // namespace larder::test
