#pragma once

#include "larder/proxy/rpc/control_calls.h"
#include "larder/proxy/rpc/retrieval_calls.h"

namespace larder::proxy {

/// Routes each call to its handler. One for each serving thread; not thread-safe.
class Dispatcher {
 public:
  Dispatcher(const RpcContext& context, const Tokens& tokens, size_t thread);

  /// Returns false, having done nothing, for a write or purge that has to wait until the earlier
  /// calls on its connection are answered.
  bool dispatch(const wire::Message& message, Caller& caller);

  /// Answers a call with a ProxyError.
  void refuse(const wire::MessageHeader& call, const Error& error, Caller& caller);

 private:
  const RpcContext& context_;
  CallSupport support_;
  RetrievalCalls retrievals_;
  ControlCalls controls_;
};

}  // namespace larder::proxy
