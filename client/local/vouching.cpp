#include "larder/client/local/vouching.h"

#include <unordered_map>

#include "larder/base/text.h"

namespace larder::local {
namespace {

using Standing = consistency::Session::Standing;

}  // namespace

Vouching::Vouching(const LocalCacheOptions& options, Catalogue& catalogue, const DeviceClock& clock)
    : options_(options), catalogue_(catalogue), clock_(clock), may_listen_(options.watch) {}

bool Vouching::is_valid(const Record& record) const {
  return state_ == State::listening && record.run == session_.run();
}

Subscription Vouching::subscription() const {
  const std::optional<consistency::Position>& position = session_.position();
  if (state_ != State::listening || !position) {
    return {std::nullopt, state_ended_};
  }
  return {consistency::Watch{.after = *position, .filter = filter_}, state_ended_};
}

void Vouching::allow_listening(bool is_allowed) {
  may_listen_ = is_allowed && options_.watch;
  pause();
}

void Vouching::pause() {
  // Whoever wants each copy confirmed by itself gets no catching up either.
  if (options_.confirm_batch == 1) {
    session_.end();
  }
  enter(State::paused);
}

void Vouching::pause_if_silent() {
  if (state_ == State::listening &&
      std::chrono::abs(clock_.ticks() - last_heard_) > kLongestSilence) {
    pause();
  }
}

void Vouching::enter(State state) {
  state_ = state;
  last_heard_ = clock_.ticks();
  std::exchange(state_ended_, std::make_shared<Latch>())->fire();
}

template <class Predicate>
std::vector<Catalogue::Records::value_type*> Vouching::last_used_first(Predicate is_wanted) {
  std::vector<Catalogue::Records::value_type*> entries;
  for (auto& entry : catalogue_.records()) {
    if (is_wanted(entry.first, entry.second)) {
      entries.push_back(&entry);
    }
  }
  std::sort(entries.begin(), entries.end(),
            [](auto* a, auto* b) { return a->second.last_use > b->second.last_use; });
  return entries;
}

bool Vouching::is_behind() const {
  return state_ != State::listening && session_.position() && may_listen_;
}

std::optional<Subscription> Vouching::begin_catching_up() {
  const std::optional<consistency::Position> position = session_.position();
  if (state_ != State::paused || !position || !may_listen_) {
    return std::nullopt;
  }
  consistency::Watch watch{.after = *position, .filter = filter_};
  if (filter_ != 0) {
    const TimePoint now = clock_.now();
    const auto is_of_run = [&](const std::string& /*key*/, const Record& record) {
      return record.run == session_.run();
    };
    std::vector<uint32_t>& held = watch.held.emplace();
    for (auto* entry : last_used_first(is_of_run)) {
      Record& record = entry->second;
      if (record.has_data && record.fresh_until > now &&
          held.size() < consistency::kMostHeldFingerprints) {
        held.push_back(consistency::fingerprint_of(record.object));
      } else {
        record.run = 0;
      }
    }
  }
  enter(State::catching_up);
  return Subscription{std::move(watch), state_ended_};
}

void Vouching::apply(const Subscription& subscription, const consistency::Notices& notices) {
  if (subscription.ended != state_ended_) {
    return;
  }
  session_.advance(notices);
  filter_ = notices.filter;
  last_heard_ = clock_.ticks();
  if (state_ != State::listening) {
    enter(State::listening);
  }

  // The numbers of each object's last notice, and of its last change.
  std::unordered_map<uint64_t, std::pair<uint64_t, uint64_t>> latest;
  for (const consistency::Notice& notice : consistency::with_numbers(notices)) {
    auto& [any, change] = latest[notice.object];
    any = notice.sequence;
    change = notice.changed ? notice.sequence : change;
  }
  if (latest.empty()) {
    return;
  }
  for (auto& [key, record] : catalogue_.records()) {
    const auto found = latest.find(record.object);
    if (found == latest.end()) {
      continue;
    }
    // A notice from before the copy's stamp is about an earlier version.
    const auto [any, change] = found->second;
    if (change > record.sequence) {
      invalidate(key, record);
    } else if (any > record.sequence) {
      record.run = record.confirmed_in = 0;
    }
  }
}

void Vouching::lose(const Subscription& subscription) {
  if (subscription.ended == state_ended_) {
    pause();
  }
}

bool Vouching::admit(const consistency::Stamp& stamp, Record& record) {
  const uint64_t run = session_.run();
  const Standing standing = session_.admit(stamp, may_listen_);
  if (session_.run() != run) {
    filter_ = stamp.filter;
    enter(State::listening);
  }
  if (standing == Standing::outdated) {
    return false;
  }
  record.object = stamp.object;
  record.changes = stamp.changes;
  record.sequence = stamp.position.sequence;
  record.run = standing == Standing::valid && is_covered(stamp) ? session_.run() : 0;
  return true;
}

// Whether every notice about the object since the stamp has come, or will.
bool Vouching::is_covered(const consistency::Stamp& stamp) const {
  if (filter_ == 0) {
    return true;
  }
  // Catching up puts what is held into the filter, but not what arrives meanwhile.
  const std::optional<consistency::Position>& position = session_.position();
  const bool is_ahead = position && stamp.position.sequence >= position->sequence;
  return (state_ == State::paused && is_ahead) ||
         (state_ != State::catching_up && stamp.filter == filter_);
}

// A tolerant app keeps the data, and asks how far behind it is when it next needs it.
void Vouching::invalidate(const std::string& key, Record& record, uint64_t changes) {
  ++invalidations_;
  record.run = record.confirmed_in = 0;
  record.versions_behind = static_cast<uint32_t>(
      std::min<uint64_t>(record.versions_behind + changes, consistency::kFarBehind));
  if (record.versions_behind > options_.tolerance) {
    catalogue_.discard(key, Fate::changed);
  }
}

bool Vouching::can_be_confirmed(const std::string& key, const Record& record) const {
  const bool has_url = !contains(name_in(key), '#') || !record.secret_url.empty();
  return record.object != 0 && has_url && !record.unclaimed && !is_valid(record);
}

Batch Vouching::batch_for(const std::vector<std::string>& keys, size_t others) {
  Batch batch;
  const auto add = [&](const std::string& key, const Record& record) {
    const std::string url(record.secret_url.empty() ? name_in(key) : record.secret_url);
    batch.keys.push_back(key);
    batch.copies.push_back({url, record.digest, record.object, record.changes, record.plain});
  };
  for (const std::string& key : keys) {
    if (const Record* record = catalogue_.find(key);
        record != nullptr && can_be_confirmed(key, *record)) {
      add(key, *record);
    }
  }
  // Without a run to come, confirming others would be of no use.
  if (batch.keys.empty() || others == 0 || !may_listen_) {
    return batch;
  }
  const TimePoint now = clock_.now();
  const size_t most = std::min(batch.keys.size() + others, consistency::kMostCopiesInBatch);
  const auto is_of_use = [&](const std::string& key, const Record& record) {
    return record.has_data && !record.outdated && record.fresh_until > now &&
           can_be_confirmed(key, record) && std::find(keys.begin(), keys.end(), key) == keys.end();
  };
  for (const auto* entry : last_used_first(is_of_use)) {
    if (batch.keys.size() < most) {
      add(entry->first, entry->second);
    }
  }
  return batch;
}

void Vouching::take_verdicts(const Batch& batch, const std::vector<consistency::Verdict>& verdicts,
                             uint64_t round) {
  if (verdicts.size() != batch.keys.size()) {
    throw Error(ErrorCode::protocol_error,
                "the proxy's verdicts are not for the copies asked about");
  }
  // The earliest stamp starts the run, if there is none, so that it covers all of the others.
  const consistency::Stamp* earliest = nullptr;
  for (const consistency::Verdict& verdict : verdicts) {
    if (verdict.stamp &&
        (earliest == nullptr || verdict.stamp->position.sequence < earliest->position.sequence)) {
      earliest = &*verdict.stamp;
    }
  }
  if (Record unused; earliest != nullptr) {
    admit(*earliest, unused);
  }
  for (size_t i = 0; i < verdicts.size(); ++i) {
    take_verdict(batch.keys[i], batch.copies[i], verdicts[i], round);
  }
}

void Vouching::take_verdict(const std::string& key, const consistency::Copy& copy,
                            const consistency::Verdict& verdict, uint64_t round) {
  Record* record = catalogue_.find(key);
  if (record == nullptr || record->digest != copy.digest || record->object != copy.object ||
      record->changes != copy.changes) {
    return;
  }
  if (!verdict.stamp) {
    record->object = 0;  // Its next use sends its digest with the request.
  } else if (verdict.versions_behind > options_.tolerance) {
    record->versions_behind = verdict.versions_behind;
    catalogue_.discard(key, Fate::changed);
  } else if (admit(*verdict.stamp, *record)) {
    record->versions_behind = verdict.versions_behind;
    record->confirmed_in = round;
  } else {
    invalidate(key, *record);
  }
}

}  // namespace larder::local
