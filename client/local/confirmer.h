#pragma once

#include <set>

#include "larder/client/local/holdings.h"

namespace larder::local {

/// Asks the proxy about uncertain copies, in one round at a time for all callers. A round goes on
/// in the background when they stop waiting. Its members need the holdings' lock, and give it up
/// while they wait.
class Confirmer {
 public:
  Confirmer(Holdings& holdings, Background& background)
      : holdings_(holdings), background_(background) {}

  /// A copy that a later round confirms is good for a call that begins now.
  uint64_t rounds_begun() const { return rounds_begun_; }

  /// The time at which a caller who begins to wait now should make do with a copy.
  static SteadyClock::time_point end_of_patience();

  /// Waits for a round. Throws Error if that fails or does not end in time.
  void await_verdict(const std::string& key, SteadyClock::time_point patience, Deadline deadline,
                     Lock& lock);

  /// The same for any sign of life from the proxy, such as more of `answer`, or for `awaited`.
  void await_life(const Arrival& answer, const Latch& awaited, Deadline deadline, Lock& lock);

  /// Catches up with the proxy's notices, if that takes no longer than `patience`.
  void try_to_listen(SteadyClock::time_point patience, Deadline deadline, Lock& lock);

  /// Asks about these, however long it takes. Throws Error.
  void confirm_all(std::vector<std::string> keys, const std::function<Deadline()>& next_deadline,
                   Lock& lock);

  /// The round that is under way is of no more use.
  void abandon() { round_.reset(); }

 private:
  struct Round {
    uint64_t number = 0;
    SteadyClock::time_point patience;
    std::optional<Error> error;
    Latch done;
  };

  void await_round(const Latch* other, SteadyClock::time_point patience, Deadline deadline,
                   Lock& lock);
  std::shared_ptr<Round> start_round(Deadline deadline, Lock& lock);
  void run(Round& round, Deadline deadline, Lock& lock);
  bool catch_up(Deadline deadline, Lock& lock);
  void confirm(const Batch& batch, uint64_t round, Deadline deadline, Lock& lock);

  Holdings& holdings_;
  Background& background_;
  std::shared_ptr<Round> round_;
  uint64_t rounds_begun_ = 0;
  std::set<std::string> wanted_;  // Keys of records.
};

}  // namespace larder::local
