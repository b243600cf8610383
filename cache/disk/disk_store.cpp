#include "larder/cache/disk/disk_store.h"

#include <cerrno>
#include <charconv>

#include "larder/base/text.h"
#include "larder/cache/disk/internal/entry_folder.h"
#include "larder/cache/disk/internal/journal.h"
#include "larder/cache/hash.h"

namespace larder::disk {
namespace {

constexpr uint64_t kBlockBytes = 4096;
constexpr uint64_t kBytesBesidesContent = kBlockBytes + 64;  // At most, with its last block's rest.
constexpr std::string_view kEntrySuffix = ".entry";

// Two keys with one hash share a file, whose label says whose it is.
std::string id_of(uint64_t hash) {
  return {reinterpret_cast<const char*>(&hash), sizeof hash};
}

std::string id_of(std::string_view key) {
  return id_of(hash_bytes(key));
}

std::string file_name_of(std::string_view key) {
  return concat({to_hex(hash_bytes(key)), kEntrySuffix});
}

uint64_t hash_in(std::string_view file_name) {
  uint64_t hash = 0;
  std::from_chars(file_name.data(), file_name.data() + file_name.size(), hash, 16);
  return hash;
}

bool is_lack_of_room(int error) {
  return error == ENOSPC || error == EDQUOT;
}

}  // namespace

DiskStore::DiskStore(DiskOptions options)
    : options_(std::move(options)),
      folder_(
          std::make_unique<EntryFolder>(options_.folder, options_.holds_pins, options_.is_shared)),
      journal_(options_.is_shared ? std::make_unique<Journal>(options_.folder) : nullptr),
      evictable_({.capacity = options_.capacity,
                  .policy = "lru",
                  .on_evict =
                      [this](std::string_view id) {
                        const Indexed& entry = *evictable_.find(id);
                        count_out(entry);
                        remove_file(file_name_of(entry.key));
                        if (options_.on_evict) {
                          options_.on_evict(entry);
                        }
                      }}),
      pinned_({.capacity = UINT64_MAX, .policy = "fifo"}) {
  if (options_.holds_pins && !index_some(SIZE_MAX)) {
    throw FolderUnavailable(
        concat({"cannot read ", quote(concat({options_.folder, "/", next_to_index_})), ": ",
                system_message(failure_), "; try again when it can be read, or remove it"}));
  }
}

DiskStore::~DiskStore() = default;

bool DiskStore::index_some(size_t files) {
  return index_while([&] { return files-- > 0; });
}

bool DiskStore::index_while(const std::function<bool()>& may_read_another) {
  while (!indexed_ && may_read_another()) {
    if (next_to_index_.empty() && !succeeded(folder_->next_name(next_to_index_))) {
      break;
    }
    if (next_to_index_.empty()) {
      finish_index();
    } else if (next_to_index_.ends_with(kEntrySuffix) && !index_file(next_to_index_)) {
      break;
    }
    next_to_index_.clear();
  }
  return indexed_;
}

bool DiskStore::must_index_for(uint64_t bytes) const {
  return !indexed_ && bytes_ahead_of_index_ + bytes + kBytesBesidesContent > options_.capacity / 16;
}

std::vector<std::string> DiskStore::catch_up() {
  std::vector<std::string> changed;
  if (!journal_ || !indexed_) {
    return changed;
  }
  for (const std::string& name : journal_->take_changes()) {
    const uint64_t hash = hash_in(name);
    if (const std::shared_ptr<const Indexed> known = entry_with_hash(hash)) {
      changed.push_back(known->key);
      remove_from_index(id_of(hash));
    }
    EntryFolder::Entry file = folder_->read(name, false);
    if (file.head && file_name_of(file.head->label.key) == name) {
      const auto entry = make_entry(std::move(file.head->label), file.file_size);
      if (!fits_beside_pins(*entry) || !add_to_index(entry)) {
        remove_file(name);
      }
    }
  }
  return changed;
}

std::optional<std::string> DiskStore::get(std::string_view key) {
  std::optional<std::string> value = peek(key);
  if (value) {
    count_use(key);
  }
  return value;
}

std::optional<std::string> DiskStore::peek(std::string_view key) {
  const std::string name = file_name_of(key);
  // A file that the index does not know would escape purges.
  if (unremoved_.contains(name) || (indexed_ && !contains(key))) {
    return std::nullopt;
  }
  EntryFolder::Entry entry = folder_->read(name, true);
  if (entry.error == ENOENT) {
    remove_from_index(id_of(key));
    return std::nullopt;
  }
  if (!succeeded(entry.error) || (entry.head && entry.head->label.key != key)) {
    return std::nullopt;
  }
  if (!entry.head) {
    ++counts_.failures;
    erase(key);
    return std::nullopt;
  }
  return std::move(entry.value);
}

void DiskStore::keep_open(uint64_t files) {
  folder_->keep_open(files);
}

std::weak_ptr<const OpenValue> DiskStore::open_value(std::string_view key) {
  return folder_->open_value(file_name_of(key));
}

bool DiskStore::contains(std::string_view key) const {
  const std::string id = id_of(key);
  return evictable_.contains(id) || pinned_.contains(id);
}

bool DiskStore::is_pinned(std::string_view key) const {
  return pinned_.contains(id_of(key));
}

void DiskStore::count_use(std::string_view key) {
  evictable_.get(id_of(key));
}

std::shared_ptr<const Label> DiskStore::label_with_hash(uint64_t hash) const {
  return entry_with_hash(hash);
}

const Attachment* DiskStore::attachment_of(std::string_view key) const {
  const std::shared_ptr<const Indexed> entry = entry_with_hash(hash_bytes(key));
  return entry ? entry->attachment.get() : nullptr;
}

std::shared_ptr<const DiskStore::Indexed> DiskStore::entry_with_hash(uint64_t hash) const {
  const std::string id = id_of(hash);
  const auto found = evictable_.contains(id) ? evictable_.find(id) : pinned_.find(id);
  return found ? found.share() : nullptr;
}

bool DiskStore::put(const Label& label, std::string_view value) {
  if (label.pinned && !index_some(SIZE_MAX)) {
    return false;
  }
  if (is_pinned(label.key)) {
    return replace_pin(label.key, label, value);
  }
  const std::string head = encode_entry_head(label, value);
  if (const uint64_t bytes = label.key.size() + label.note.size() + value.size();
      !indexed_ && !must_index_for(bytes)) {
    bytes_ahead_of_index_ += bytes + kBytesBesidesContent;
    return put_ahead_of_index(label, head, value);
  }
  // Room is made first, so that the folder is within its bound at every moment.
  erase(label.key);
  const auto entry = make_entry(label, head.size() + value.size());
  return index_some(SIZE_MAX) && fits_beside_pins(*entry) && add(entry, head, value);
}

// The pin leaves the index to make room, but its file stays until the new one is in place.
bool DiskStore::replace_pin(std::string_view pin_key, const Label& label, std::string_view value) {
  if (!is_pinned(pin_key)) {
    return put(label, value);
  }
  const std::shared_ptr<const Indexed> pin = pinned_.find(id_of(pin_key)).share();
  const std::string head = encode_entry_head(label, value);
  const auto entry = make_entry(label, head.size() + value.size());
  remove_from_index(id_of(pin_key));
  erase(label.key);
  const bool is_no_larger = label.pinned && weight_of(*entry) <= weight_of(*pin);
  if (!(is_no_larger || fits_beside_pins(*entry)) || !add(entry, head, value)) {
    add_to_index(pin);
    return false;
  }
  if (pin->key != label.key) {
    remove_file(file_name_of(pin->key));
  }
  return true;
}

bool DiskStore::add(const std::shared_ptr<const Indexed>& entry, std::string_view head,
                    std::string_view value) {
  if (!add_to_index(entry)) {
    return false;
  }
  bool written = write_file(*entry, head, value);
  // Blocks and the folder's own growth may take more than the file's size.
  for (int round = 0; round < 2 && !written && is_lack_of_room(failure_); ++round) {
    ++counts_.times_full;
    written = make_way(entry->file_size) && write_file(*entry, head, value);
  }
  if (!written) {
    remove_from_index(id_of(entry->key));
  }
  return written;
}

bool DiskStore::put_ahead_of_index(const Label& label, std::string_view head,
                                   std::string_view value) {
  erase(label.key);
  const std::string name = file_name_of(label.key);
  const bool written = write_file(label, head, value);
  if (written && !index_file(name)) {
    remove_file(name);
    return false;
  }
  return written;
}

bool DiskStore::erase(std::string_view key) {
  if (indexed_ && !contains(key)) {
    return false;
  }
  remove_from_index(id_of(key));
  return remove_file(file_name_of(key));
}

std::optional<uint64_t> DiskStore::scan(uint64_t cursor,
                                        const std::function<void(const Label&)>& visit) const {
  return evictable_.scan(cursor, 1,
                         [&](std::string_view /*id*/, const Label& label) { visit(label); });
}

// What escaped the visit would escape a purge.
void DiskStore::for_each(const std::function<void(const Label&)>& visit) {
  while (!index_some(SIZE_MAX) && !next_to_index_.empty()) {
    remove_file(std::exchange(next_to_index_, {}));
  }
  for (const Cache<Indexed>* index : {&evictable_, &pinned_}) {
    index->scan(0, SIZE_MAX, [&](std::string_view /*id*/, const Label& label) { visit(label); });
  }
}

bool DiskStore::remove_strays() {
  folder_->rewind();
  for (std::string name; succeeded(folder_->next_name(name));) {
    if (name.empty()) {
      return true;
    }
    if (name.ends_with(kEntrySuffix) && !entry_with_hash(hash_in(name))) {
      remove_file(name);
    }
  }
  return false;
}

bool DiskStore::commit_removals() {
  while (!unremoved_.empty()) {
    const std::string name = *unremoved_.begin();
    remove_file(name);
    if (unremoved_.contains(name)) {
      return false;
    }
  }
  has_uncommitted_removals_ = has_uncommitted_removals_ && !succeeded(folder_->sync());
  return !has_uncommitted_removals_;
}

void DiskStore::check_health() {
  if (healthy()) {
    succeeded(folder_->check_access());
    return;
  }
  const int error = folder_->probe();
  failure_ = is_lack_of_room(error) && evictable_file_bytes_ > 0 ? 0 : error;
  commit_removals();
}

bool DiskStore::is_in_place() const {
  return folder_->is_in_place();
}

uint64_t DiskStore::index_bytes_of(const Indexed& entry) {
  constexpr uint64_t kBytesBesidesText = 400;
  return kBytesBesidesText + heap_bytes(entry.key.size()) + heap_bytes(entry.note.size()) +
         (entry.attachment ? entry.attachment->bytes() : 0);
}

std::shared_ptr<const DiskStore::Indexed> DiskStore::make_entry(Label label,
                                                                uint64_t file_size) const {
  auto entry = std::make_shared<Indexed>(Indexed{std::move(label), file_size});
  if (options_.attach) {
    entry->attachment = options_.attach(*entry);
  }
  return entry;
}

// Returns false if it has to be tried again.
bool DiskStore::index_file(const std::string& name) {
  EntryFolder::Entry file = folder_->read(name, false);
  if (file.error == ENOENT || unremoved_.contains(name)) {
    return true;
  }
  if (!succeeded(file.error)) {
    return false;
  }
  if (!file.head || file_name_of(file.head->label.key) != name) {
    counts_.failures += remove_file(name) ? 1 : 0;
    return true;
  }
  const auto entry = make_entry(std::move(file.head->label), file.file_size);
  const std::string id = id_of(entry->key);
  remove_from_index(id);
  if (!entry->pinned && index_bytes_ + index_bytes_of(*entry) > options_.most_index_bytes) {
    remove_file(name);
    return true;
  }
  index_bytes_ += index_bytes_of(*entry);
  found_[id] = {entry, file.written};
  return true;
}

// Reads leave no trace on disk, which spares flash. So the order starts as that of the writes.
void DiskStore::finish_index() {
  indexed_ = true;
  index_bytes_ = 0;
  std::vector<Found> by_age;
  by_age.reserve(found_.size());
  for (auto& [id, found] : std::exchange(found_, {})) {
    by_age.push_back(std::move(found));
  }
  std::sort(by_age.begin(), by_age.end(),
            [](const Found& a, const Found& b) { return a.written < b.written; });
  for (const Found& found : by_age) {
    const bool may_stay = found.entry->pinned || fits_beside_pins(*found.entry);
    if (!may_stay || !add_to_index(found.entry)) {
      remove_file(file_name_of(found.entry->key));
    }
  }
}

uint64_t DiskStore::weight_of(const Indexed& entry) const {
  const uint64_t blocks = (entry.file_size + kBlockBytes - 1) / kBlockBytes;
  return std::max(blocks * kBlockBytes, options_.capacity / options_.most_entries);
}

bool DiskStore::fits_beside_pins(const Indexed& entry) const {
  return weight_of(entry) <= evictable_.capacity() &&
         pinned_index_bytes_ + index_bytes_of(entry) <= options_.most_index_bytes;
}

bool DiskStore::add_to_index(const std::shared_ptr<const Indexed>& entry) {
  const Weight weight{weight_of(*entry)};
  const uint64_t index_bytes = index_bytes_of(*entry);
  while (index_bytes_ + index_bytes > options_.most_index_bytes && evictable_.entry_count() > 0) {
    evict_oldest();
  }
  index_bytes_ += index_bytes;
  if (entry->pinned) {
    pinned_index_bytes_ += index_bytes;
    fit_evictable_to(pinned_.used_bytes() + weight.size);
    return pinned_.put(id_of(entry->key), entry, weight);
  }
  evictable_file_bytes_ += entry->file_size;
  return evictable_.put(id_of(entry->key), entry, weight);
}

void DiskStore::fit_evictable_to(uint64_t pinned_bytes) {
  evictable_.resize(options_.capacity - std::min(options_.capacity, pinned_bytes));
}

void DiskStore::remove_from_index(const std::string& id) {
  if (const auto found = found_.extract(id)) {
    index_bytes_ -= index_bytes_of(*found.mapped().entry);
  } else if (const auto evictable = evictable_.find(id)) {
    count_out(*evictable);
    evictable_.erase(id);
  } else if (const auto pinned = pinned_.find(id)) {
    count_out(*pinned);
    pinned_.erase(id);
    fit_evictable_to(pinned_.used_bytes());
  }
}

void DiskStore::count_out(const Indexed& entry) {
  index_bytes_ -= index_bytes_of(entry);
  pinned_index_bytes_ -= entry.pinned ? index_bytes_of(entry) : 0;
  evictable_file_bytes_ -= entry.pinned ? 0 : entry.file_size;
}

void DiskStore::evict_oldest() {
  const uint64_t capacity = evictable_.capacity();
  evictable_.resize(evictable_.used_bytes() - 1);
  evictable_.resize(capacity);
}

// For a newcomer that is in the index already. It evicts nothing if the others are too few.
bool DiskStore::make_way(uint64_t bytes) {
  if (evictable_file_bytes_ < 2 * bytes) {
    return false;
  }
  for (const uint64_t goal = evictable_file_bytes_ - bytes; evictable_file_bytes_ > goal;) {
    evict_oldest();
  }
  return true;
}

bool DiskStore::write_file(const Label& label, std::string_view head, std::string_view value) {
  const std::string name = file_name_of(label.key);
  if (!succeeded(folder_->write(name, head, value, label.pinned))) {
    return false;
  }
  if (journal_) {
    journal_->note_change(name);
  }
  failure_ = 0;
  has_uncommitted_removals_ = unremoved_.erase(name) > 0 || has_uncommitted_removals_;
  ++counts_.writes;
  counts_.written_bytes += head.size() + value.size();
  return true;
}

bool DiskStore::remove_file(const std::string& name) {
  const int error = folder_->remove(name);
  if (journal_ && error == 0) {
    journal_->note_change(name);
  }
  if (error == ENOENT || succeeded(error)) {
    unremoved_.erase(name);
    has_uncommitted_removals_ = has_uncommitted_removals_ || error == 0;
  } else {
    unremoved_.insert(name);
    removal_failure_ = error;
  }
  return error == 0;
}

bool DiskStore::succeeded(int error) {
  if (error != 0) {
    ++counts_.failures;
    failure_ = error;
  }
  return error == 0;
}

}  // namespace larder::disk
