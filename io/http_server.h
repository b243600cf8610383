#pragma once

#include <functional>
#include <memory>

#include "larder/base/files.h"
#include "larder/cache/http/message.h"
#include "larder/io/event_loop.h"

struct evhttp;
struct evhttp_request;

namespace larder::io {

/// A small HTTP/1.1 server on libevent's, for metrics and the demo origin. A request's url holds
/// its path and query. Not thread-safe.
class HttpServer {
 public:
  /// Call it once, now or later, while the server lives.
  using Respond = std::function<void(const http::Response&)>;
  using Handler = std::function<void(const http::Request&, Respond)>;

  HttpServer(EventLoop& loop, FileDescriptor listener, Handler handler);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;

 private:
  void handle(evhttp_request* incoming);

  Handler handler_;
  std::unique_ptr<evhttp, void (*)(evhttp*)> server_;
  Timer resume_;
};

}  // namespace larder::io
