#pragma once

#include <functional>
#include <memory>
#include <string>

#include "larder/proxy/serve/output_queue.h"
#include "larder/proxy/serve/stream.h"
#include "larder/proxy/serve/tokens.h"

namespace larder::proxy {

/// Supplies the further parts of a reply. It is used on the connection's thread only.
class Feed {
 public:
  virtual ~Feed() = default;

  /// All that was written has been sent.
  virtual void on_room() = 0;
};

/// What follows the bytes that were written for a deferred call.
struct Sequel {
  enum Kind {
    next_reply,
    more,   ///< Of the same reply.
    end,    ///< Of the connection.
    reset,  ///< The same at once, in a way that the caller cannot take for a proper end.
  };

  Kind kind = next_reply;
  /// With `more`, and may be null. The connection holds it until the next write, or its own end.
  std::shared_ptr<Feed> feed;
  /// Only the connection's end marks the reply's, so until all is sent any end must be a reset.
  bool has_no_framing = false;
};

/// What handlers need of the connection that a call came on.
class Caller {
 public:
  /// Writes a reply. It runs on the connection's thread, unless the connection is gone by then.
  using WriteReply = std::function<Sequel(OutputQueue&)>;
  /// Hands over the reply to a deferred call. Call it from any thread; again only after
  /// Sequel::more.
  using Resume = std::function<void(WriteReply)>;

  virtual ~Caller() = default;

  /// Where the reply to the current call goes if it is ready now.
  virtual OutputQueue& reply_now() = 0;

  /// Keeps the current call's place in the order of replies. While an `exclusive` call is
  /// unanswered, no later one starts.
  virtual Resume defer(bool exclusive) = 0;

  /// The engine's number for the call that was just deferred, which is cancelled if the caller
  /// goes.
  virtual void note_call(uint64_t call) = 0;

  /// For after Step::must_wait: it has the input offered again. Call it from any thread.
  virtual std::function<void()> waker() = 0;

  /// Whether it is a program of the proxy's own user on this machine.
  virtual bool is_own_user() const { return false; }

  using Layer = std::function<std::unique_ptr<Stream>(std::unique_ptr<Stream>)>;
  /// From now on the connection's bytes go through what `wrap` makes of its stream. Returns false,
  /// and does nothing, while a reply is unsent.
  virtual bool layer(const Layer& wrap) = 0;

  virtual bool has_unanswered_calls() const = 0;
  virtual bool has_stopped_sending() const = 0;

  std::string peer;
  bool uses_tls = false;
  bool takes_files = false;  ///< Whether its output may have spans of files.
  std::optional<Tokens::Proof> token;
  Role role = Role::stranger;
  /// Set when the connection is over the limit, and is only kept to be told so.
  bool refused = false;
};

}  // namespace larder::proxy
