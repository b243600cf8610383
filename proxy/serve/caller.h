#pragma once

#include <functional>
#include <string>

#include "larder/idl/scanner.h"
#include "larder/proxy/rpc/output_queue.h"
#include "larder/proxy/rpc/tokens.h"

namespace larder::proxy {

/// What handlers need of the connection that a call came on.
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
  std::optional<Tokens::Proof> token;
  Role role = Role::stranger;
  /// Set when the connection is over the limit, and is only kept to be told so.
  bool refused = false;
};

}  // namespace larder::proxy
