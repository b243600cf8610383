#include "larder/cache/policies/auto/auto.h"

#include <cmath>

#include "larder/cache/indexed_heap.h"

namespace larder {
namespace {

constexpr size_t kSamples = 40;

// The model's errors would otherwise swap entries for newcomers that are no better.
constexpr float kNewcomersDiscount = 0.35F;

// A run of new keys is this share of about so many requests.
constexpr float kShareInRun = 0.9F;
constexpr float kRequestsInRun = 32;

// Evidence loses half its weight in this many requests for each entry, or in the minimum.
constexpr double kHalfLifePerEntry = 16;
constexpr double kShortestHalfLife = 20'000;

// Updates come after each sixteenth of the time so far, until they are this far apart or twice as
// far as there are entries. That keeps their cost at a few nanoseconds a request.
constexpr uint64_t kSettledInterval = 8192;
constexpr uint64_t kShortestInterval = 64;

// Counters would overflow if a cache that never evicts went without updates for ever.
constexpr uint64_t kLongestInterval = uint64_t{1} << 30;

}  // namespace

void AutoPolicy::arrive(Entry& newcomer) {
  if (++requests_ - last_update_ > kLongestInterval) {
    update_model();
  }
  const std::optional<KeyHistory> ghost = ghosts_.take(newcomer.hash);
  arriving_ = {ghost ? count_return(*ghost) : count_first_use(), worth_of(newcomer.size)};
}

Entry& AutoPolicy::evict(Entry* newcomer) {
  ghosts_.fit(residents_.size(), now());
  if (requests_ >= next_update_) {
    update_model();
  }
  const size_t position = find_poorest();
  const Resident& poorest = residents_[position];
  // A poor newcomer of ordinary size still gets in, so that asking twice in a row gives a hit. It
  // is a candidate in the next eviction, so such newcomers share one place.
  Entry& victim = *entries_[position];
  if (newcomer != nullptr && newcomer->size > 2 * victim.size &&
      density(arriving_) <= density(poorest)) {
    ghosts_.add(newcomer->hash, arriving_.history, now());
    return *newcomer;
  }
  ghosts_.add(victim.hash, poorest.history, now());
  remove(position);
  return victim;
}

void AutoPolicy::insert(Entry& entry) {
  node(entry).position = static_cast<uint32_t>(entries_.size());
  entries_.push_back(&node(entry));
  residents_.push_back(arriving_);
}

void AutoPolicy::touch(Entry& entry) {
  if (++requests_ - last_update_ > kLongestInterval) {
    update_model();
  }
  KeyHistory& history = residents_[node(entry).position].history;
  history = count_return(history);
}

void AutoPolicy::erase(Entry& entry) {
  const KeyHistory& history = residents_[node(entry).position].history;
  model_.count_forgotten(history.kind, now() - history.last_use);
  remove(node(entry).position);
}

void AutoPolicy::reweigh(Entry& entry, uint64_t size) {
  entry.size = size;
  residents_[node(entry).position].worth = worth_of(size);
}

float AutoPolicy::worth_of(uint64_t size) const {
  return aim_ == Aim::bytes ? 1 : 1 / static_cast<float>(size);
}

inline float AutoPolicy::density(const Resident& resident) const {
  const KeyHistory& history = resident.history;
  return model_.value(history.kind, now() - history.last_use) * resident.worth;
}

inline KeyHistory AutoPolicy::count_return(const KeyHistory& before) {
  model_.count_return(before.kind, now() - before.last_use);
  // The floor keeps it from becoming a slow denormal number.
  share_of_new_ = std::max(share_of_new_ * (1 - 1 / kRequestsInRun), 1e-6F);
  return before.after_return(now());
}

KeyHistory AutoPolicy::count_first_use() {
  const bool is_in_run = share_of_new_ > kShareInRun;
  share_of_new_ += (1 - share_of_new_) / kRequestsInRun;
  return {now(), is_in_run ? ReuseModel::kNewInRun : ReuseModel::kNew};
}

// Among the newest entry and the next few under a hand that goes round.
size_t AutoPolicy::find_poorest() {
  // Positive floats order like their bits, so one integer can carry density and position.
  const auto ranked = [this](size_t position, float factor = 1) {
    return uint64_t{std::bit_cast<uint32_t>(factor * density(residents_[position]))} << 32 |
           position;
  };
  const size_t count = residents_.size();
  uint64_t poorest =
      ranked(count - 1, residents_.back().history.returns == 0 ? kNewcomersDiscount : 1);
  for (size_t left = std::min(kSamples, count); left > 0;) {
    const size_t start = hand_ < count ? hand_ : 0;
    const size_t end = std::min(start + left, count);
    for (size_t position = start; position < end; ++position) {
      poorest = std::min(poorest, ranked(position));
    }
    left -= end - start;
    hand_ = end;
  }
  return static_cast<uint32_t>(poorest);
}

void AutoPolicy::remove(size_t position) {
  residents_[position] = residents_.back();
  entries_[position] = entries_.back();
  entries_[position]->position = static_cast<uint32_t>(position);
  residents_.pop_back();
  entries_.pop_back();
  shrink_if_sparse(residents_);
  shrink_if_sparse(entries_);
}

void AutoPolicy::update_model() {
  for (const Resident& resident : residents_) {
    model_.count_waiting(resident.history.kind, now() - resident.history.last_use);
  }
  ghosts_.count_waiting(now());
  const double half_life =
      std::max(kShortestHalfLife, kHalfLifePerEntry * static_cast<double>(residents_.size()));
  const auto elapsed = static_cast<double>(requests_ - last_update_);
  model_.update(static_cast<float>(std::exp2(-elapsed / half_life)), requests_);
  last_update_ = requests_;
  const uint64_t settled = std::max<uint64_t>(kSettledInterval, 2 * residents_.size());
  next_update_ = requests_ + std::clamp(requests_ / 16, kShortestInterval, settled);
}

}  // namespace larder
