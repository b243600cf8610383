// LocalCache's members that move copies between valid, uncertain and ID-only.

#include "larder/client/local/local_cache.h"

namespace larder::local {
namespace {

using consistency::Copy;
using Standing = consistency::Session::Standing;

Copy copy_of(const std::string& key, const Record& record) {
  return {key, record.digest, record.stamp.object, record.stamp.changes, record.plain};
}

}  // namespace

std::optional<LocalCache::Subscription> LocalCache::subscription() const {
  const std::lock_guard lock(mutex_);
  const std::optional<consistency::Position>& position = session_.position();
  return position ? std::optional(Subscription{session_.run(), *position}) : std::nullopt;
}

void LocalCache::apply(uint64_t run, const consistency::Notices& notices) {
  const std::lock_guard lock(mutex_);
  if (run != session_.run()) {
    return;
  }
  session_.advance(notices);
  last_heard_ = options_.clock->now();

  // The numbers of each object's last notice, and of its last change.
  std::unordered_map<uint64_t, std::pair<uint64_t, uint64_t>> latest;
  uint64_t sequence = notices.position.sequence - notices.notices.size();
  for (const consistency::Notice& notice : notices.notices) {
    auto& [any, change] = latest[notice.object];
    any = ++sequence;
    change = notice.changed ? sequence : change;
  }
  if (latest.empty()) {
    return;
  }
  for (auto& [key, record] : catalogue_.records()) {
    const auto found = latest.find(record.stamp.object);
    if (found == latest.end()) {
      continue;
    }
    // A notice from before the copy's stamp is about an earlier version.
    const auto [any, change] = found->second;
    if (change > record.stamp.position.sequence) {
      invalidate(key, record);
    } else if (any > record.stamp.position.sequence) {
      record.run = 0;
    }
  }
}

void LocalCache::lose_connection(uint64_t run) {
  const std::lock_guard lock(mutex_);
  if (run == session_.run()) {
    end_run();
  }
}

size_t LocalCache::refresh(uint64_t byte_budget, const std::function<Deadline()>& next_deadline) {
  std::unique_lock lock(mutex_);
  if (offline_) {
    return 0;
  }
  end_run_if_silent();
  std::vector<Copy> unknown;
  for (const auto& [key, record] : catalogue_.records()) {
    if (record.plain && !is_valid(record) && (record.has_data || record.versions_behind > 0)) {
      unknown.push_back(copy_of(key, record));
    }
  }
  lock.unlock();
  while (!unknown.empty()) {
    const size_t rest = unknown.size() - std::min<size_t>(unknown.size(), options_.confirm_batch);
    confirm({unknown.begin() + static_cast<std::ptrdiff_t>(rest), unknown.end()}, next_deadline());
    unknown.resize(rest);
  }

  lock.lock();
  std::vector<std::pair<uint32_t, std::string>> behind;
  for (const auto& [key, record] : catalogue_.records()) {
    // A thin link is not spent on what the app is content with.
    if (record.plain && record.versions_behind > (thin_link_ ? options_.tolerance : 0)) {
      behind.emplace_back(record.versions_behind, key);
    }
  }
  lock.unlock();
  std::sort(behind.rbegin(), behind.rend());
  size_t count = 0;
  for (uint64_t spent = 0; count < behind.size() && spent < byte_budget; ++count) {
    const std::string& key = behind[count].second;
    spent +=
        download({key, {.url = key}, {}, Keep::automatic, next_deadline()}, nullptr).body.size();
  }
  return count;
}

// Returns whether the first copy may be served.
bool LocalCache::confirm(const std::vector<Copy>& copies, Deadline deadline) {
  std::unique_lock lock(mutex_);
  const uint64_t times_forgotten = times_forgotten_;
  ++stats_.confirm_calls;
  lock.unlock();
  const std::vector<consistency::Verdict> verdicts = upstream_.confirm(copies, deadline);
  lock.lock();
  if (verdicts.size() != copies.size() || times_forgotten != times_forgotten_) {
    return false;
  }
  // The earliest stamp starts the run, if there is none, so that it covers all of the others.
  std::optional<consistency::Stamp> earliest;
  for (const consistency::Verdict& verdict : verdicts) {
    if (verdict.stamp &&
        (!earliest || verdict.stamp->position.sequence < earliest->position.sequence)) {
      earliest = verdict.stamp;
    }
  }
  if (earliest) {
    admit(*earliest);
  }
  for (size_t i = 1; i < copies.size(); ++i) {
    take_verdict(copies[i], verdicts[i]);
  }
  return take_verdict(copies.front(), verdicts.front());
}

bool LocalCache::take_verdict(const Copy& copy, const consistency::Verdict& verdict) {
  Record* record = catalogue_.find(copy.key);
  if (!verdict.stamp || record == nullptr || record->digest != copy.digest ||
      record->stamp.changes != copy.changes) {
    return false;
  }
  const Standing standing = admit(*verdict.stamp);
  if (standing == Standing::outdated) {
    invalidate(copy.key, *record);
    return false;
  }
  record->versions_behind = verdict.versions_behind;
  if (verdict.versions_behind > options_.tolerance) {
    catalogue_.drop_data(copy.key);
    return false;
  }
  record->stamp = *verdict.stamp;
  record->run = standing == Standing::valid ? session_.run() : 0;
  return true;
}

// The key's own copy, and then the uncertain ones that were used last and are still fresh.
std::vector<Copy> LocalCache::batch_for(const std::string& key) {
  const TimePoint now = options_.clock->now();
  std::vector<const Catalogue::Records::value_type*> others;
  // Without a run to come, confirming others would be of no use.
  if (options_.watch && !suspended_ && options_.confirm_batch > 1) {
    for (const auto& entry : catalogue_.records()) {
      const Record& record = entry.second;
      if (record.has_data && !is_valid(record) && record.fresh_until > now && entry.first != key) {
        others.push_back(&entry);
      }
    }
  }
  std::sort(others.begin(), others.end(),
            [](auto* a, auto* b) { return a->second.last_use > b->second.last_use; });
  others.resize(std::min<size_t>(others.size(), options_.confirm_batch - 1));
  std::vector<Copy> batch = {copy_of(key, *catalogue_.find(key))};
  for (const auto* entry : others) {
    batch.push_back(copy_of(entry->first, entry->second));
  }
  return batch;
}

bool LocalCache::is_valid(const Record& record) const {
  return record.run == session_.run();
}

Standing LocalCache::admit(const consistency::Stamp& stamp) {
  const uint64_t run = session_.run();
  const Standing standing = session_.admit(stamp, options_.watch && !suspended_ && !offline_);
  if (session_.run() != run) {
    last_heard_ = options_.clock->now();
    if (on_new_run_) {
      on_new_run_();
    }
  }
  return standing;
}

// A tolerant app keeps the data, and asks how far behind it is when it next needs it.
void LocalCache::invalidate(const std::string& key, Record& record) {
  ++stats_.invalidations;
  record.run = 0;
  record.versions_behind = std::min(record.versions_behind + 1, consistency::kFarBehind);
  if (record.versions_behind > options_.tolerance) {
    catalogue_.drop_data(key);
  }
}

void LocalCache::end_run() {
  session_.end();
  if (on_new_run_) {
    on_new_run_();
  }
}

void LocalCache::end_run_if_silent() {
  if (session_.position() &&
      std::chrono::abs(options_.clock->now() - last_heard_) > kLongestSilence) {
    end_run();
  }
}

}  // namespace larder::local
