#pragma once

#include "larder/proxy/http/response_writer.h"
#include "larder/proxy/http/settings.h"
#include "larder/proxy/thrift/dispatcher.h"

namespace larder::proxy {

/// Thrift over HTTP: one call in each POST, with the role that its headers give it. One for each
/// serving thread; not thread-safe.
class ThriftTunnel {
 public:
  ThriftTunnel(const ServeContext& context, const HttpSettings& settings, const Tokens& tokens,
               size_t thread)
      : context_(context), settings_(settings), dispatcher_(context, tokens, thread) {}

  /// Throws Error, having written nothing, unless the body is one call.
  void handle(const RequestHead& head, std::string_view body, Caller& caller);

 private:
  const ServeContext& context_;
  const HttpSettings& settings_;
  Dispatcher dispatcher_;
};

}  // namespace larder::proxy
