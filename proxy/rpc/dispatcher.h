#pragma once

#include <memory>

#include "larder/idl/scanner.h"
#include "larder/proxy/rpc/context.h"
#include "larder/proxy/rpc/output_queue.h"
#include "larder/proxy/rpc/tokens.h"

namespace larder::proxy {

/// What the dispatcher needs of the connection that a call came on.
class Caller {
 public:
  /// Writes a reply. It runs on the connection's thread, unless the connection is gone by then.
  using WriteReply = std::function<void(OutputQueue&)>;
  /// Hands over the reply to a deferred call. Call it once, from any thread.
  using Resume = std::function<void(WriteReply)>;

  virtual ~Caller() = default;

  /// Where the reply to the current call goes if it is ready now.
  virtual OutputQueue& reply_now() = 0;

  /// Keeps the current call's place in the order of replies. While an `exclusive` call is
  /// unanswered, no later one starts.
  virtual Resume defer(bool exclusive) = 0;

  virtual bool has_unanswered_calls() const = 0;

  wire::Format format;
  std::string peer;
  Role role = Role::stranger;
  /// Set when the connection is over the limit, and is only kept to be told so.
  bool refused = false;
};

/// Decodes calls, and answers them from the hit path or hands them to the engine.
/// One for each serving thread; not thread-safe.
class Dispatcher {
 public:
  virtual ~Dispatcher() = default;

  /// Returns false, having done nothing, for a write or purge that has to wait until the earlier
  /// calls on its connection are answered.
  virtual bool dispatch(const wire::Message& message, Caller& caller) = 0;

  /// Answers a call that could not be read with a ProxyError.
  virtual void refuse(const wire::MessageHeader& call, const Error& error, Caller& caller) = 0;
};

std::unique_ptr<Dispatcher> make_dispatcher(const RpcContext& context, const Tokens& tokens,
                                            size_t thread);

}  // namespace larder::proxy
