#pragma once

#include <optional>

#include "larder/cache/http/headers.h"
#include "larder/tests/support/socket.h"

namespace larder::test {

struct HttpReply {
  int status = 0;  ///< 0 if the connection ended first.
  http::Headers headers;
  std::string body;
  bool is_whole = false;
};

/// One connection to the HTTP door, which a test drives step by step. Not thread-safe.
class HttpCaller {
 public:
  explicit HttpCaller(const Endpoint& door) : socket_(door) {}

  Socket& socket() { return socket_; }

  /// `headers` holds lines with \n between them. Host and Content-Length are added if they are due.
  HttpCaller& send(std::string_view method, std::string_view target, std::string_view headers = "",
                   std::string_view body = "");
  HttpCaller& get(std::string_view target, std::string_view headers = "") {
    return send("GET", target, headers);
  }

  HttpReply receive_head();

  /// Of a chunked body. Empty at its end, and nothing if it broke off.
  std::optional<std::string> receive_chunk();

  HttpReply receive_rest(HttpReply head);
  HttpReply receive() { return receive_rest(receive_head()); }

 private:
  Socket socket_;
};

}  // namespace larder::test
