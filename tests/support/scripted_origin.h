#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

#include "larder/cache/http/message.h"
#include "larder/tests/support/socket.h"

namespace larder::test {

/// A whole HTTP/1.1 response. `headers` holds lines with \n between them.
std::string raw_response(int status, std::string_view headers, std::string_view body);

/// An HTTP origin on loopback that does what a test says, byte for byte. Thread-safe.
class ScriptedOrigin {
 public:
  /// The request's url is its target. The connection stays open unless the script closes it.
  using Script = std::function<void(const http::Request&, Socket&)>;

  explicit ScriptedOrigin(const std::string& host = "127.0.0.1", uint16_t port = 0);
  ScriptedOrigin(const ScriptedOrigin&) = delete;
  ScriptedOrigin& operator=(const ScriptedOrigin&) = delete;
  ~ScriptedOrigin();

  const Endpoint& endpoint() const { return endpoint_; }
  std::string url(std::string_view target) const;

  /// Each sets what happens from now on for a target, or for all others if that is "*", and
  /// returns the target's URL.
  std::string on(const std::string& target, Script script);
  std::string serve(const std::string& target, std::string_view headers, std::string_view body,
                    int status = 200);
  std::string serve_and_close(const std::string& target, std::string bytes);

  /// While held, requests are recorded and their scripts chosen, but not run.
  void hold();
  void release();
  /// Lets later requests through while the earlier ones stay held.
  void hold_no_more();

  std::vector<http::Request> requests() const;
  size_t request_count() const { return requests().size(); }
  http::Request last_request() const { return requests().back(); }
  bool wait_for_requests(size_t count) const;
  size_t connection_count() const;

 private:
  void accept_all();
  void serve_connection(Socket socket);

  FileDescriptor listener_;
  Endpoint endpoint_;
  mutable std::mutex mutex_;
  std::condition_variable released_;
  std::map<std::string, Script> scripts_;
  std::vector<http::Request> requests_;
  bool holding_ = false;
  int releases_ = 0;
  bool stopping_ = false;
  std::vector<std::thread> connections_;
  std::list<int> waiting_for_request_;
  std::thread acceptor_;
};

}  // namespace larder::test
