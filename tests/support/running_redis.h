#pragma once

#include <csignal>
#include <cstdlib>

#include "larder/base/text.h"
#include "larder/tests/support/helpers.h"
#include "larder/tests/support/socket.h"
#include "larder/workloads/live/child_process.h"

namespace larder::test {

/// redis-server, or the program that LARDER_TEST_REDIS names, on a free loopback port. Not
/// thread-safe.
class RunningRedis {
 public:
  RunningRedis() { start(); }
  RunningRedis(const RunningRedis&) = delete;
  RunningRedis& operator=(const RunningRedis&) = delete;
  ~RunningRedis() { signal(SIGCONT); }

  std::string url(std::string_view credentials = "") const {
    return concat({"redis://", credentials, address_.to_string()});
  }

  /// Empty, on the same port as before.
  void start() {
    process_.emplace(std::vector<std::string>{program(), "--bind", "127.0.0.1", "--port",
                                              std::to_string(address_.port), "--dir",
                                              folder_.path(), "--save", "", "--logfile", "log"});
    process_->wait_until_listening(address_);
  }
  void stop() { process_.reset(); }

  void signal(int number) const {
    if (process_) {
      ::kill(process_->pid(), number);
    }
  }

  /// The raw reply.
  std::string command(const std::vector<std::string>& words) const {
    std::string request = concat({"*", std::to_string(words.size()), "\r\n"});
    for (const std::string& word : words) {
      request += concat({"$", std::to_string(word.size()), "\r\n", word, "\r\n"});
    }
    return send(request);
  }

  /// The same for commands that are encoded already.
  std::string send(const std::string& request) const {
    Socket socket(address_);
    socket.send(request + "QUIT\r\n");
    return socket.receive(SIZE_MAX);
  }

 private:
  static std::string program() {
    const char* chosen = ::secure_getenv("LARDER_TEST_REDIS");
    return chosen != nullptr ? chosen : "redis-server";
  }

  ScratchFolder folder_;
  Endpoint address_ = workloads::free_loopback_port();
  std::optional<workloads::ChildProcess> process_;
};

}  // namespace larder::test
