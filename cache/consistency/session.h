#pragma once

#include <deque>
#include <optional>

#include "larder/cache/consistency/messages.h"

namespace larder::consistency {

/// The client's half of SACCS: an unbroken run of notices from one proxy. A copy is valid only if
/// it was stamped within the present run, so one gap makes every copy uncertain at no cost.
/// Not thread-safe.
class Session {
 public:
  /// Names the present run, and changes at every gap. Never 0.
  uint64_t run() const { return run_; }

  /// Where to go on listening from; nothing between runs.
  const std::optional<Position>& position() const { return position_; }

  enum class Standing { valid, uncertain, outdated };

  /// Judges a stamp that has just arrived, which notices may have overtaken on the way.
  /// With `may_start`, a stamp from outside the present run starts a new one.
  Standing admit(const Stamp& stamp, bool may_start);

  /// Takes the answer to listening from position(). After a gap, a new run starts where it ends.
  void advance(const Notices& notices);

  void end();

 private:
  void start(Position position);

  uint64_t run_ = 1;
  std::optional<Position> position_;
  std::deque<Notice> recent_;  // All that came after number remembered_after_.
  uint64_t remembered_after_ = 0;
};

/// The notices, each with its sequence set.
std::vector<Notice> with_numbers(const Notices& notices);

}  // namespace larder::consistency
