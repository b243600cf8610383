#pragma once

#include <list>
#include <string>

#include "larder/base/endpoint.h"
#include "larder/io/http_server.h"
#include "larder/workloads/traces/sizes.h"

namespace larder::workloads {

/// The header that marks a response as the demo origin's. Its value is the body's size.
inline constexpr std::string_view kDemoHeader = "Larder-Demo";

/// The body that the demo origin serves for a path and query: a line that names it, then letters.
std::string demo_body(std::string_view target, uint64_t size);

struct DemoOriginOptions {
  Endpoint listen{"127.0.0.1", 8080};
  SizeModel sizes = parse_size_model("10K", 0);
  Millis delay{};                                      ///< For every path but /healthz.
  std::string cache_control = "public, max-age=3600";  ///< Empty for none.
  bool etag = true;
  http::Headers headers;
};

/// An origin that answers every path, with a body that a client can check. The query parameters
/// size, delay and max-age override its options for one URL. It is used on its loop's thread only.
class DemoOrigin {
 public:
  /// Throws UsageError.
  DemoOrigin(io::EventLoop& loop, DemoOriginOptions options);

  const Endpoint& endpoint() const { return endpoint_; }

 private:
  FileDescriptor listen();
  void handle(const http::Request& request, const io::HttpServer::Respond& respond);
  http::Response response_for(const http::Request& request) const;

  io::EventLoop& loop_;
  DemoOriginOptions options_;
  Endpoint endpoint_;
  io::HttpServer server_;
  std::list<std::unique_ptr<io::Timer>> delayed_;  // At most one for each connection.
};

}  // namespace larder::workloads
