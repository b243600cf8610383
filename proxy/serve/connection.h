#pragma once

#include <list>
#include <memory>
#include <optional>

#include "larder/io/event_loop.h"
#include "larder/io/socket.h"
#include "larder/io/socket_batch.h"
#include "larder/proxy/body/memory_budget.h"
#include "larder/proxy/serve/door.h"
#include "larder/proxy/serve/stream.h"
#include "larder/proxy/serve/tls_room.h"

namespace larder::proxy {

class Worker;

/// One caller's connection: it hands what arrives to its door, and sends the replies in the same
/// order. While it is idle it holds no buffer. It is used on its worker's thread only.
class Connection final : public Caller,
                         public TlsRoom::Occupant,
                         public std::enable_shared_from_this<Connection> {
 public:
  Connection(Worker& worker, Door& door, std::unique_ptr<Stream> stream);

  /// Closes the connection if it has been idle or slow for too long.
  void check_timeouts();

  /// Serves what has already arrived, and closes if that leaves nothing to do.
  void drain();

  // The steps of a Turn, in order. With TLS it reads by receive().
  void receive();
  int descriptor() const { return stream_->descriptor(); }
  size_t read_limit(size_t room) const;
  void on_received(IoResult result, const char* bytes);
  io::SocketBatch::Operation begin_send(std::span<iovec> pieces);
  void end_send(std::span<iovec> pieces, IoResult result);
  void end_turn();

  bool leave_if_idle() override;

  OutputQueue& reply_now() override;
  Resume defer(bool exclusive) override;
  void note_call(uint64_t call) override { pending_.back().call = call; }
  std::function<void()> waker() override;
  bool is_own_user() const override { return io::is_from_own_user(descriptor()); }
  bool layer(const Layer& wrap) override;
  bool has_stopped_sending() const override { return stream_->peer_state() != Stream::Peer::open; }
  bool has_unanswered_calls() const override { return !pending_.empty(); }

 private:
  enum class State {
    open,
    input_ended,  // The caller has stopped sending, and still gets its replies.
    refusing,     // The last reply is queued, and input is thrown away.
    lingering,    // It has been sent. Closing at once would reset it away.
    closed,
  };

  // Of the block that comes next, in a file that is not to be sent unread.
  enum class Verdict : uint8_t { none, awaited, whole };

  struct PendingReply {
    OutputQueue bytes;
    bool ready = false;
    bool exclusive = false;
    uint64_t call = 0;  // In the engine, or 0.
    std::shared_ptr<Feed> feed;
    bool feed_waits = false;
  };

  void on_ready(io::Readiness ready);
  void advance();
  void take_input(std::string_view fresh);
  bool add_to_input(std::string_view fresh);
  size_t serve_calls(std::string_view bytes);
  void check_room_for(size_t unfinished_bytes) const;
  bool may_start_call() const;
  void complete(std::list<PendingReply>::iterator place, const WriteReply& write);
  void take_sequel(PendingReply& reply, Sequel sequel);
  void send();
  IoResult send_some();
  io::SocketBatch::Operation plain_write(std::span<iovec> pieces) const;
  void on_sent(IoResult result);
  IoResult send_file(const FileSpan& span);
  void take_verdict(bool is_whole);
  void settle();
  bool is_in_call() const;
  bool is_relaying() const { return conversation_->progress() == Conversation::Progress::relaying; }
  void note_end_of_input();
  void look_for_departure();
  void note_progress(size_t bytes);
  void note_progress_in_kernel();
  void close(std::string_view why = {});

  Worker& worker_;
  std::unique_ptr<Stream> stream_;
  io::Watcher watcher_;
  std::unique_ptr<Conversation> conversation_;
  std::string input_;                // What was read and is not yet dispatched.
  std::list<PendingReply> pending_;  // From the first reply that is not ready on.
  OutputQueue output_;
  MemoryBudget::Lease lease_;
  std::optional<TlsRoom::Seat> seat_;
  SteadyClock::time_point last_progress_;
  size_t bytes_since_progress_ = 0;
  size_t bytes_in_kernel_ = 0;            // At the last look.
  std::unique_ptr<io::Timer> departure_;  // Once the caller has stopped sending in mid-stream.
  State state_ = State::open;
  Verdict verdict_ = Verdict::none;
  bool in_turn_ = false;
  bool call_is_waiting_ = false;   // input_ may start with a whole call that could not start yet.
  bool read_wants_write_ = false;  // TLS may have to write during a read.
};

}  // namespace larder::proxy
