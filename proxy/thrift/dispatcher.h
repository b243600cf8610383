#pragma once

#include "larder/proxy/thrift/control_calls.h"
#include "larder/proxy/thrift/retrieval_calls.h"

namespace larder::proxy {

/// Routes each call to its handler. One for each serving thread; not thread-safe.
class Dispatcher {
 public:
  Dispatcher(const ServeContext& context, const Tokens& tokens, size_t thread);

  /// Returns false, having done nothing, for a write or purge that has to wait until the earlier
  /// calls on its connection are answered.
  bool dispatch(const wire::Message& message, Caller& caller);

  /// Answers a call with a ProxyError.
  void refuse(const Envelope& call, const Error& error, Caller& caller);

 private:
  const ServeContext& context_;
  CallSupport support_;
  RetrievalCalls retrievals_;
  ControlCalls controls_;
};

wire::ScanLimits scan_limits_for(const MessageLimits& limits);

}  // namespace larder::proxy
