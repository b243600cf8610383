#include "larder/client/local/catalogue.h"

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/client/local/classifier.h"
#include "larder/client/local/storable.h"

namespace larder::local {
namespace {

constexpr size_t kMostIdOnlyRecords = 2048;
constexpr size_t kMostVariants = 8;

// A suspended app has a few seconds, and flash should not pay for every glance at the phone.
constexpr uint64_t kMostPersistedBytes = 2 * kMiB;
constexpr size_t kMostPersistedCopies = 64;
constexpr Millis kAboutToExpire = std::chrono::minutes(5);

std::string key_for(const Hop& hop, const http::StoredResponse& stored, uint64_t version = 0) {
  const bool is_part = stored.response.status == 206;
  const std::string& start = is_part ? hop.part : hop.stem;
  const std::string variant = concat({kVariantMark, to_hex(http::variant_hash(stored.selecting))});
  if (is_part && hop.is_piece()) {
    return concat({start, variant, kVersionMark, to_hex(version)});
  }
  return stored.selecting.empty() ? start : start + variant;
}

// A copy that is never fresh gains nothing from a new date.
bool is_worth_amending(const http::StoredResponse& renewed, const StoredPtr& before) {
  const auto undated = [](http::Headers headers) {
    headers.remove_if([](std::string_view name) { return is_one_of(name, {"Date", "Expires"}); });
    return headers;
  };
  return !before || (renewed.lifetime > Millis(0) && !renewed.always_validate) ||
         undated(renewed.response.headers) != undated(before->response.headers);
}

}  // namespace

Catalogue::Catalogue(const LocalCacheOptions& options)
    : clock_(*options.clock),
      shelves_(options, [this](const std::string& key) { note_loss(key); }) {
  for (const disk::Label& label : shelves_.labels_on_flash()) {
    records_[label.key] = record_from(label);
  }
}

Record* Catalogue::find(const std::string& key) {
  const auto found = records_.find(key);
  return found == records_.end() ? nullptr : &found->second;
}

std::vector<std::string> Catalogue::keys_from(const std::string& start,
                                              std::string_view mark) const {
  std::vector<std::string> keys;
  if (const auto exact = records_.find(start); exact != records_.end() && exact->second.has_data) {
    keys.push_back(start);
  }
  const std::string prefix = concat({start, mark});
  for (auto next = records_.lower_bound(prefix);
       next != records_.end() && next->first.starts_with(prefix); ++next) {
    if (next->second.has_data) {
      keys.push_back(next->first);
    }
  }
  return keys;
}

std::vector<Held> Catalogue::copies_for(const Hop& hop) {
  claim(hop);
  std::vector<Held> copies;
  for (const std::string* start : {&hop.stem, &hop.part}) {
    if (std::optional<Held> held = start->empty() ? std::nullopt : newest_under(*start, hop)) {
      copies.push_back(std::move(*held));
    }
  }
  return copies;
}

std::optional<Held> Catalogue::newest_under(const std::string& start, const Hop& hop) {
  std::optional<Held> newest;
  for (const std::string& key : keys_from(start, kVariantMark)) {
    const StoredPtr stored = shelves_.load(key);
    Record& record = records_.at(key);
    if (!stored) {
      drop_data(key);
    } else if (!record.unclaimed && may_answer(*stored, hop) &&
               (!newest || stored->received > newest->stored->received)) {
      newest = Held{key, stored};
      record.secret_url = contains(hop.name, '#') ? hop.url.key() : "";
    }
  }
  return newest;
}

// Nothing says whose such a copy is. It goes to the first who would have been given it, but is no
// hit until the origin has sent them the same.
void Catalogue::claim(const Hop& hop) {
  const std::string old_key = hop.url.key();
  const Record* old = find(old_key);
  const StoredPtr stored = old != nullptr && old->unclaimed ? shelves_.load(old_key) : nullptr;
  if (!stored || !http::may_answer(*stored, hop.request.headers)) {
    return;
  }
  auto claimed = std::make_shared<http::StoredResponse>(*stored);
  claimed->selecting = http::selecting_headers(hop.seen.headers, stored->response.headers);
  http::remove_credentials(claimed->response.headers);
  Record arrival{.outdated = true, .digest = old->digest};
  arrival.hint = std::max(old->hint, Keep::lasting);
  discard(old_key, Fate::forgotten);
  place({key_for(hop, *claimed), claimed}, hop, std::move(arrival));
}

bool Catalogue::has_smaller_pieces(const Hop& hop) const {
  const std::string prefix = concat({hop.stem, kPieceMark});
  for (auto next = records_.lower_bound(prefix);
       next != records_.end() && next->first.starts_with(prefix); ++next) {
    if (next->second.has_data) {
      const std::string_view rest = std::string_view(next->first).substr(prefix.size());
      return parse_unsigned(rest.substr(0, rest.find(':'))).value_or(kWholeSpan) < hop.span;
    }
  }
  return false;
}

void Catalogue::note_use(const Held& held, Keep hint) {
  Record& record = records_.at(held.key);
  record.last_use = clock_.now();
  const bool is_to_pin = hint == Keep::pinned &&
                         !(record.hint == Keep::pinned && shelves_.is_whole_on_flash(held.key));
  if (hint != Keep::automatic && record.hint != Keep::pinned) {
    record.hint = hint;
  }
  if (!is_to_pin && (shelves_.on_flash(held.key) || class_of(held, record) < Keep::lasting)) {
    return;
  }
  const bool is_written = shelves_.put_on_flash(label_for(held.key, record), *held.stored);
  record.has_data = record.has_data || is_written;  // A lost folder may have taken its old file.
  if (!is_written && record.hint == Keep::pinned) {
    record.hint = Keep::lasting;
  }
}

std::string Catalogue::store(const Hop& hop, const StoredPtr& stored, Record arrival) {
  while (lost_.size() > kMostIdOnlyRecords) {
    if (const Record* oldest = find(lost_.front()); oldest != nullptr && !oldest->has_data) {
      records_.erase(lost_.front());
    }
    lost_.pop_front();
  }
  const Held held{key_for(hop, *stored, arrival.version), stored};
  arrival.hint = std::max(arrival.hint, replace_others(hop, held.key, arrival));
  place(held, hop, std::move(arrival));
  retire_versions(hop, held);
  return held.key;
}

// Returns how the others were kept, if the newcomer is to follow them.
Keep Catalogue::replace_others(const Hop& hop, const std::string& key, const Record& arrival) {
  const Versions pinned = pinned_versions(hop, key);
  const bool succeeds_pin = pinned.size() > pinned.count(arrival.version);
  Keep followed = succeeds_pin ? Keep::pinned : Keep::automatic;
  const std::string& start = arrival.version != 0 ? hop.part : hop.stem;
  if (const std::optional<Held> old = newest_under(start, hop);
      old && old->key != key && !(succeeds_pin && is_pinned(old->key))) {
    followed = is_pinned(old->key) ? Keep::pinned : followed;
    discard(old->key, Fate::forgotten);
  }
  for (const std::string& other : keys_from(hop.name, " ")) {
    const Record& record = records_.at(other);
    if (other == key) {
      continue;
    }
    if (record.version != 0 && arrival.version != 0 && record.version != arrival.version) {
      discard(other, Fate::changed);
    } else if (record.digest == arrival.digest && shelves_.on_flash(other) &&
               hop.hint == Keep::automatic) {
      followed = std::max(followed, Keep::lasting);  // As after a new token.
    }
  }
  std::vector<std::string> variants = keys_from(start, kVariantMark);
  std::erase_if(variants,
                [&](const std::string& other) { return other == key || is_pinned(other); });
  if (variants.size() >= kMostVariants) {
    drop_data(*std::min_element(variants.begin(), variants.end(), [&](auto& a, auto& b) {
      return records_.at(a).last_use < records_.at(b).last_use;
    }));
  }
  return followed;
}

void Catalogue::place(const Held& held, const Hop& hop, Record arrival) {
  const Keep hint = arrival.hint;
  Record& record = records_[held.key];
  const Record before = std::exchange(record, std::move(arrival));
  const bool same_content = before.downloads > 0 && before.digest == record.digest;
  record.hint = before.hint;
  record.downloads = same_content ? before.downloads + (before.has_data ? 0 : 1) : 1;
  record.first_use = same_content ? before.first_use : clock_.now();
  record.fresh_until = held.stored->born + held.stored->lifetime;
  record.secret_url = contains(hop.name, '#') ? hop.url.key() : "";
  if (!same_content || before.unclaimed) {
    shelves_.erase(held.key);
  } else if (shelves_.on_flash(held.key) &&
             (before.outdated || is_worth_amending(*held.stored, shelves_.load(held.key)))) {
    shelves_.amend_on_flash(label_for(held.key, record), held.stored.get());
  }
  note_use(held, hint);
  shelves_.put_in_memory(held.key, held.stored, class_of(held, record) == Keep::once);
  record.has_data = true;  // Only now, since making room may have evicted the key's old copy.
  if (!shelves_.holds(held.key)) {
    note_loss(held.key);
  }
}

bool Catalogue::is_pinned(const std::string& key) const {
  const auto found = records_.find(key);
  return found != records_.end() && found->second.hint == Keep::pinned && shelves_.on_flash(key);
}

void Catalogue::discard(const std::string& key, Fate fate) {
  Record& record = records_.at(key);
  record.run = record.confirmed_in = 0;
  const bool stays =
      fate == Fate::doubted || (fate == Fate::changed && record.hint == Keep::pinned);
  if (!stays) {
    drop_data(key);
  } else if (!std::exchange(record.outdated, true)) {
    record.versions_behind = std::max(record.versions_behind, 1U);
    shelves_.amend_on_flash(label_for(key, record), nullptr);
  }
  if (fate == Fate::forgotten) {
    record = {};
  }
}

void Catalogue::drop_data(const std::string& key) {
  shelves_.erase(key);
  note_loss(key);
}

void Catalogue::persist() {
  shelves_.mend_folder();
  std::vector<Records::value_type*> candidates;
  for (Records::value_type& entry : records_) {
    const Record& record = entry.second;
    const bool will_be_of_use =
        record.hint == Keep::pinned || record.fresh_until > clock_.now() + kAboutToExpire;
    if (record.has_data && record.hint != Keep::briefly && will_be_of_use &&
        !shelves_.on_flash(entry.first) && shelves_.peek_memory(entry.first)) {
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
      shelves_.put_on_flash(label_for(entry->first, entry->second), *stored);
    }
  }
}

void Catalogue::note_loss(const std::string& key) {
  if (Record* record = find(key); record != nullptr && std::exchange(record->has_data, false)) {
    lost_.push_back(key);
  }
}

Keep Catalogue::class_of(const Held& held, const Record& record) const {
  if (record.hint != Keep::automatic) {
    return record.hint == Keep::briefly && !shelves_.has_memory() ? Keep::lasting : record.hint;
  }
  const Keep chosen = classify(*held.stored, {clock_.now() - record.first_use, record.downloads});
  if (chosen != Keep::briefly) {
    return chosen;
  }
  if (!shelves_.has_memory()) {
    return Keep::lasting;
  }
  // One large object must not push everything else out of memory.
  return contains(held.key, kPieceMark) ? Keep::once : Keep::briefly;
}

}  // namespace larder::local
