#pragma once

#include "larder/cache/consistency/session.h"
#include "larder/client/latch.h"
#include "larder/client/local/catalogue.h"
#include "larder/client/local/device_clock.h"

namespace larder::local {

/// What to listen for, until `ended` fires. A value type.
struct Subscription {
  std::optional<consistency::Watch> watch;  ///< Nothing while there is no listening to do.
  std::shared_ptr<Latch> ended;
};

/// Copies for the proxy to confirm. A value type.
struct Batch {
  std::vector<std::string> keys;
  std::vector<consistency::Copy> copies;
};

/// Moves copies between valid, uncertain and ID-only, by the proxy's stamps, notices and verdicts.
///
///     paused --- a stamp of a new run ------------------------------> listening
///     paused --- begin_catching_up() --> catching up --- apply() ---> listening
///     any ------ a sleep or failure --------------------------------> paused
///
/// A copy is valid only while it is listening. Not thread-safe.
class Vouching {
 public:
  /// Having heard nothing for this long, it takes the connection for lost, as after a sleep that
  /// nobody announced.
  static constexpr Seconds kLongestSilence{35};

  /// All three must outlive it.
  Vouching(const LocalCacheOptions& options, Catalogue& catalogue, const DeviceClock& clock);

  bool is_valid(const Record& record) const;
  uint64_t invalidations() const { return invalidations_; }

  /// Each change of state ends the present one.
  Subscription subscription() const;

  void allow_listening(bool is_allowed);
  void pause();
  void pause_if_silent();

  /// Whether there is a run to go on with, and it is not listening yet.
  bool is_behind() const;

  /// One small question that stands in for confirming every copy, if there is a run to go on with.
  std::optional<Subscription> begin_catching_up();

  /// Each is ignored if the subscription has ended.
  void apply(const Subscription& subscription, const consistency::Notices& notices);
  void lose(const Subscription& subscription);

  /// Puts a stamp that has just arrived into the record. False if a change has overtaken it.
  bool admit(const consistency::Stamp& stamp, Record& record);

  /// The copy has changed this many more times, at least.
  void invalidate(const std::string& key, Record& record, uint64_t changes = 1);

  /// Those of the keys that need it, and up to `others` fresh copies that were used last.
  Batch batch_for(const std::vector<std::string>& keys, size_t others);

  void take_verdicts(const Batch& batch, const std::vector<consistency::Verdict>& verdicts,
                     uint64_t round);

 private:
  enum class State { paused, catching_up, listening };

  void enter(State state);
  bool is_covered(const consistency::Stamp& stamp) const;
  bool can_be_confirmed(const std::string& key, const Record& record) const;
  void take_verdict(const std::string& key, const consistency::Copy& copy,
                    const consistency::Verdict& verdict, uint64_t round);
  template <class Predicate>
  std::vector<Catalogue::Records::value_type*> last_used_first(Predicate is_wanted);

  const LocalCacheOptions& options_;
  Catalogue& catalogue_;
  const DeviceClock& clock_;
  consistency::Session session_;
  uint32_t filter_ = 0;
  State state_ = State::paused;
  std::shared_ptr<Latch> state_ended_ = std::make_shared<Latch>();
  bool may_listen_;
  Millis last_heard_{};
  uint64_t invalidations_ = 0;
};

}  // namespace larder::local
