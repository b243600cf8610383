#include "larder/client/local/catalogue.h"

#include "larder/base/units.h"
#include "larder/cache/disk/bytes.h"
#include "larder/client/local/classifier.h"

namespace larder::local {
namespace {

constexpr size_t kMostIdOnlyRecords = 2048;

// A suspended app has a few seconds, and flash should not pay for every glance at the phone.
constexpr uint64_t kMostPersistedBytes = 2 * kMiB;
constexpr size_t kMostPersistedCopies = 64;
constexpr Millis kAboutToExpire = std::chrono::minutes(5);

std::string note_for(const Record& record) {
  return disk::ByteWriter()
      .number(record.digest)
      .number(record.stamp.object)
      .number(record.stamp.changes)
      .number(record.plain ? 1 : 0)
      .signed_number(record.fresh_until.time_since_epoch().count())
      .take();
}

Record record_from(const disk::Label& label) {
  disk::ByteReader note(label.note);
  Record record{
      .has_data = true, .hint = label.pinned ? Keep::pinned : Keep::automatic, .downloads = 1};
  record.digest = note.number();
  record.stamp.object = note.number();
  record.stamp.changes = note.number();
  record.plain = note.number() != 0;
  record.fresh_until = TimePoint(Millis(note.signed_number()));
  return record;
}

}  // namespace

Catalogue::Catalogue(const LocalCacheOptions& options)
    : clock_(*options.clock),
      shelves_(options, [this](const std::string& key) { note_loss(key); }) {
  shelves_.for_each_on_flash(
      [this](const disk::Label& label) { records_[label.key] = record_from(label); });
}

Record* Catalogue::find(const std::string& key) {
  const auto found = records_.find(key);
  return found == records_.end() ? nullptr : &found->second;
}

StoredPtr Catalogue::load(const std::string& key) {
  const Record* record = find(key);
  if (record == nullptr || !record->has_data) {
    return nullptr;
  }
  StoredPtr stored = shelves_.load(key);
  if (!stored) {
    drop_data(key);
  }
  return stored;
}

void Catalogue::note_use(const std::string& key, const http::StoredResponse& stored, Keep hint) {
  Record& record = records_.at(key);
  record.last_use = clock_.now();
  const bool newly_pinned = hint == Keep::pinned && record.hint != Keep::pinned;
  if (hint != Keep::automatic && record.hint != Keep::pinned) {
    record.hint = hint;
  }
  if (newly_pinned || (!shelves_.on_flash(key) && class_of(record, stored) >= Keep::lasting)) {
    write(key, record, stored);
  }
}

void Catalogue::store(const std::string& key, http::StoredResponse response,
                      const Record& arrival) {
  while (lost_.size() > kMostIdOnlyRecords) {
    if (const Record* oldest = find(lost_.front()); oldest != nullptr && !oldest->has_data) {
      records_.erase(lost_.front());
    }
    lost_.pop_front();
  }
  Record& record = records_[key];
  const Record before = std::exchange(record, arrival);
  const bool same_content = before.downloads > 0 && before.digest == arrival.digest;
  // New headers for the same body are not worth a write: the copy on flash can be confirmed too.
  if (!same_content) {
    shelves_.erase(key);
  }
  record.has_data = true;
  record.hint = before.hint;
  record.downloads = same_content ? before.downloads + (before.has_data ? 0 : 1) : 1;
  record.first_use = same_content ? before.first_use : clock_.now();
  record.fresh_until = response.born + response.lifetime;

  const auto stored = std::make_shared<const http::StoredResponse>(std::move(response));
  note_use(key, *stored, arrival.hint);
  shelves_.put_in_memory(key, stored, class_of(record, *stored) == Keep::once);
  record.has_data = true;  // Making room may have evicted the key's old copy.
  if (!shelves_.holds(key)) {
    note_loss(key);
  }
}

void Catalogue::drop_data(const std::string& key) {
  shelves_.erase(key);
  note_loss(key);
}

void Catalogue::persist() {
  std::vector<Records::value_type*> candidates;
  for (Records::value_type& entry : records_) {
    const Record& record = entry.second;
    if (record.has_data && record.hint != Keep::briefly && !shelves_.on_flash(entry.first) &&
        record.fresh_until > clock_.now() + kAboutToExpire && shelves_.peek_memory(entry.first)) {
      candidates.push_back(&entry);
    }
  }
  std::sort(candidates.begin(), candidates.end(),
            [](auto* a, auto* b) { return a->second.last_use > b->second.last_use; });
  candidates.resize(std::min(candidates.size(), kMostPersistedCopies));
  uint64_t room = kMostPersistedBytes;
  for (Records::value_type* entry : candidates) {
    const StoredPtr stored = shelves_.peek_memory(entry->first);
    if (stored->response.body.size() <= room) {
      room -= stored->response.body.size();
      write(entry->first, entry->second, *stored);
    }
  }
}

void Catalogue::note_loss(const std::string& key) {
  if (Record* record = find(key); record != nullptr && std::exchange(record->has_data, false)) {
    lost_.push_back(key);
  }
}

Keep Catalogue::class_of(const Record& record, const http::StoredResponse& stored) const {
  const Keep chosen = record.hint != Keep::automatic
                          ? record.hint
                          : classify(stored, {clock_.now() - record.first_use, record.downloads});
  return chosen == Keep::briefly && !shelves_.has_memory() ? Keep::lasting : chosen;
}

void Catalogue::write(const std::string& key, const Record& record,
                      const http::StoredResponse& stored) {
  shelves_.put_on_flash({key, note_for(record), record.hint == Keep::pinned}, stored);
}

}  // namespace larder::local
