#include "larder/proxy/store/disk/variant_files.h"

#include "larder/base/clock.h"
#include "larder/base/text.h"
#include "larder/cache/disk/bytes.h"
#include "larder/cache/disk/response_codec.h"
#include "larder/cache/hash.h"
#include "larder/proxy/rules/query.h"
#include "larder/proxy/rules/writes.h"

namespace larder::proxy {
namespace {

constexpr uint64_t kMostEntries = 4'000'000;
constexpr int kMostStepsInSlice = 128;
constexpr Millis kLongestSlice(50);

}  // namespace

// A file's place in the purge index, which it leaves when the store forgets the file.
class VariantFiles::File : public disk::Attachment, public PurgeIndex::Member {
 public:
  File(const PurgeIndex::Groups& groups, uint64_t moment) : Member(moment) {
    annex_ = groups.empty() ? nullptr : std::make_unique<Annex>(groups);
  }

  uint64_t bytes() const override {
    return heap_bytes(sizeof(File)) + (annex_ ? heap_bytes(sizeof(Annex)) + link_bytes() : 0);
  }
};

// The work that is done while loads wait. On a slow disk, a count alone would outlast their
// patience.
class VariantFiles::Slice {
 public:
  // The first is always granted.
  bool take_step() {
    ++steps_;
    return steps_ == 1 || (steps_ <= kMostStepsInSlice && SteadyClock::now() < end_);
  }

 private:
  SteadyClock::time_point end_ = SteadyClock::now() + kLongestSlice;
  int steps_ = 0;
};

VariantFiles::VariantFiles(const DiskSettings& settings)
    : store_({.folder = settings.folder + "/proxy-v1",
              .capacity = settings.size,
              .most_entries = kMostEntries,
              .most_index_bytes = settings.most_index_bytes(),
              .is_shared = settings.is_shared,
              .attach = std::bind_front(&VariantFiles::enrol, this)}) {}

std::string VariantFiles::trouble() const {
  return store_.healthy() ? "" : "--cache-dir: " + system_message(store_.failure());
}

// A damaged file counts as a failure too, but leaves the store healthy.
bool VariantFiles::has_failed_since(uint64_t failures) const {
  return store_.counts().failures != failures && !store_.healthy();
}

// Unmasked keys show while their labels are read anyway, so a folder without any needs no pass.
std::unique_ptr<disk::Attachment> VariantFiles::enrol(const disk::Label& label) {
  const Key key = Key::from_text(label.key);
  if (!is_indexed_ && !key.is_scoped() && contains(label.key, '?') &&
      mask_named_unless_masked(label.key) != label.key) {
    unmasked_.push_back(hash_bytes(label.key));
  }
  auto file = std::make_unique<File>(
      index_.with_tags(index_.groups_for(key, label.note), label.note), index_.now());
  index_.add(*file, label.key);
  return file;
}

Choice VariantFiles::load(const Key& key, const http::Headers& request, MemoryBudget& budget) {
  std::optional<std::vector<Variant>> variants = variants_of(key);
  if (!variants) {
    return {.is_conclusive = false};
  }
  store_.count_use(key.text());
  std::vector<http::Body> encoded;
  for (Variant& variant : *variants) {
    encoded.push_back(std::move(variant.encoded));
  }
  Choice choice = choose_variant(encoded, request, budget);
  if (const auto open = choice.response ? store_.open_value(key.text()).lock() : nullptr) {
    const std::string_view body = choice.response->response.body.view();
    const uint64_t offset = (*variants)[choice.position].end - body.size();
    if (body.size() <= FiledBody::kLargestRead && !Key::is_piece(key.text())) {
      choice.filed = {.file = std::shared_ptr<const FileDescriptor>(open, &open->file),
                      .offset = open->offset + offset,
                      .size = body.size(),
                      .checksum = hash_bytes(body)};
    } else if (const std::shared_ptr<BodyFile> file =
                   choice.response->is_sealed ? nullptr : BodyFile::of(*open, offset, body)) {
      open->attachment = file;
      choice.filed = {.is_sent_unread = true,
                      .unread = std::shared_ptr<const BodyFile>(open, file.get())};
    }
  }
  return choice;
}

// Until the folder is indexed, only a read can tell.
bool VariantFiles::holds(const Key& key) {
  return store_.contains(key.text()) || (!is_indexed_ && store_.get(key.text()));
}

Listing VariantFiles::list(const Search& search, PageCursor cursor) {
  constexpr size_t kMostLabels = 100'000;
  Listing listing;
  if (!is_open_) {
    listing.next_cursor = cursor.text();
    return listing;
  }
  if (search.id) {
    if (const auto label = store_.label_with_hash(search.id->key)) {
      list_file(search, label->key, listing);
    }
    return listing;
  }
  Slice slice;
  bool has_time = true;
  std::optional<uint64_t> next = cursor.position;
  for (size_t step = 0; next && step < kMostLabels && has_time && !listing.is_full(search);
       ++step) {
    std::vector<std::string> keys;
    next = store_.scan(*next, [&](const disk::Label& label) {
      if (search.takes_key(label.key)) {
        keys.push_back(label.key);
      }
    });
    for (const std::string& key : keys) {
      list_file(search, key, listing);
      has_time = slice.take_step();
    }
  }
  listing.next_cursor = next ? std::optional(PageCursor{0, *next}.text()) : std::nullopt;
  return listing;
}

void VariantFiles::list_file(const Search& search, const std::string& key, Listing& listing) {
  const auto* file = static_cast<const File*>(store_.attachment_of(key));
  if (file == nullptr || index_.is_purged(*file) || !search.takes_key(key)) {
    return;
  }
  for (const Variant& variant : variants_of(Key::from_text(key)).value_or(std::vector<Variant>())) {
    if (const auto stored = disk::decode_response(variant.encoded)) {
      listing.add(search, key, *stored, stored->response.body.size());
    }
  }
}

bool VariantFiles::write(const Key& key, const http::Headers& request,
                         const http::StoredResponse& response, const WriteTags& write_tags) {
  // Otherwise its variants would escape into the file that replaces it.
  if (const auto* file = static_cast<const File*>(store_.attachment_of(key.text()));
      file != nullptr && index_.is_purged(*file)) {
    erase_purged(*file);
  }
  const auto others = response.selecting.empty() ? std::vector<Variant>() : variants_of(key);
  // A put that fails takes the old file with it.
  if (!others || !store_.healthy()) {
    return false;
  }
  const std::string name = variant_name(response);
  disk::Label label{key.text(), write_tags.with_those_of(response)};
  disk::ByteWriter value;
  value.string(name).string(disk::encode_response(response));
  size_t count = 1;
  uint64_t bytes = 0;
  for (const Variant& other : *others) {
    const auto decoded = other.name == name ? std::nullopt : disk::decode_response(other.encoded);
    bytes += other.encoded.size();
    if (decoded && !http::may_answer(*decoded, request) && ++count <= kMostTierVariants &&
        bytes <= kMostTierVariantBytes) {
      value.string(other.name).string(other.encoded.view());
      label.note = http::merge_tags(label.note, write_tags.with_those_of(*decoded));
    }
  }
  const std::shared_ptr<const disk::Label> former = store_.label_with_hash(hash_bytes(key.text()));
  // The variants that stay may be of a caller who did not make this request.
  if (former && count > 1) {
    label.note = http::merge_tags(label.note, join(callers_in(former->note), " "));
  }
  // Every load would wait for that.
  const std::string content = value.take();
  return !store_.must_index_for(label.key.size() + label.note.size() + content.size()) &&
         store_.put(label, content);
}

// The one file whose name is known goes at once, however long indexing takes.
void VariantFiles::erase(Invalidation invalidation, Counted done) {
  erase_named_file(erasures_.emplace_back(Erasure{std::move(invalidation), std::move(done)}));
  if (is_open_) {
    begin(std::prev(erasures_.end()));
  }
}

void VariantFiles::abandon(const std::string& why) {
  erasures_.splice(erasures_.end(), finished_);
  for (const Erasure& erasure : std::exchange(erasures_, {})) {
    erasure.done(Error(ErrorCode::overloaded, why));
  }
}

bool VariantFiles::work_some() {
  Slice slice;
  if (!is_open_) {
    const bool got_on = open_some(slice);
    if (!got_on) {
      abandon(trouble());
    }
    return got_on;
  }
  while (index_.purges_under_way() > 0 && slice.take_step()) {
    if (!index_.step(std::bind_front(&VariantFiles::erase_purged, this))) {
      const PurgeIndex::Purge ended = index_.finish();
      ended.done(ended.dropped);
    }
  }
  const bool took_everything = std::ranges::any_of(finished_, [](const Erasure& erasure) {
    return erasure.invalidation.selection.kind == http::Selection::Kind::everything;
  });
  const bool will_last = finished_.empty() ||
                         ((!took_everything || store_.remove_strays()) && store_.commit_removals());
  for (const Erasure& erasure : std::exchange(finished_, {})) {
    erasure.done(will_last ? Result<uint64_t>(erasure.dropped)
                           : Error(ErrorCode::overloaded, trouble()));
  }
  return !erasures_.empty();
}

// Returns false if the disk failed.
bool VariantFiles::open_some(Slice& slice) {
  const uint64_t failures = store_.counts().failures;
  if (!store_.index_while([&] { return slice.take_step(); })) {
    return !has_failed_since(failures);
  }
  is_indexed_ = true;
  while (!unmasked_.empty() && slice.take_step()) {
    if (!mask(unmasked_.back())) {
      return false;
    }
    unmasked_.pop_back();
  }
  is_open_ = unmasked_.empty();
  if (is_open_) {
    unmasked_.shrink_to_fit();
    for (auto next = erasures_.begin(); next != erasures_.end();) {
      erase_named_file(*next);  // It may have been masked since.
      begin(next++);
    }
  }
  return true;
}

// Returns false if the disk failed.
bool VariantFiles::mask(uint64_t hash) {
  const std::shared_ptr<const disk::Label> label = store_.label_with_hash(hash);
  const std::optional<std::string> value = label ? store_.get(label->key) : std::nullopt;
  if (!store_.healthy()) {
    return false;
  }
  if (!value) {
    return true;
  }
  const Key key(label->key);
  const bool is_moved =
      store_.contains(key.text()) || store_.put({key.text(), label->note}, *value);
  // Unless the disk failed, it is too large for today's bounds.
  if (!is_moved && !store_.healthy()) {
    return false;
  }
  store_.erase(label->key);
  return true;
}

void VariantFiles::erase_named_file(Erasure& erasure) {
  const http::Selection& selection = erasure.invalidation.selection;
  const bool is_url = selection.kind == http::Selection::Kind::url;
  if (!is_url && selection.kind != http::Selection::Kind::path) {
    return;
  }
  const Key key = Key::from_text(selection.value);
  if (const std::string& name = erasure.invalidation.variant; !name.empty()) {
    erase_variant(key, name);
    return;
  }
  if (erasure.invalidation.kind != Invalidation::Kind::drop) {
    erasure.dropped += variants_of(key).value_or(std::vector<Variant>()).size();
  }
  store_.erase(key.text());
  if (!is_url && write_group_of(selection) != key.text()) {
    erasure.dropped += store_.erase(write_group_of(selection)) ? 1 : 0;
  }
}

// The file goes first, so that the removal is one that is committed.
void VariantFiles::erase_variant(const Key& key, std::string_view name) {
  const auto* file = static_cast<const File*>(store_.attachment_of(key.text()));
  disk::Label label;
  disk::ByteWriter others;
  if (file != nullptr && !index_.is_purged(*file)) {
    label = *store_.label_with_hash(hash_bytes(key.text()));
    for (const Variant& variant : variants_of(key).value_or(std::vector<Variant>())) {
      if (variant.name != name) {
        others.string(variant.name).string(variant.encoded.view());
      }
    }
  }
  store_.erase(key.text());
  if (const std::string value = others.take(); !value.empty()) {
    store_.put(label, value);
  }
}

void VariantFiles::begin(Erasures::iterator erasure) {
  const auto finish = [this, erasure](uint64_t dropped) {
    erasure->dropped += dropped;
    finished_.splice(finished_.end(), erasures_, erasure);
  };
  if (erasure->invalidation.kind == Invalidation::Kind::drop) {
    finish(0);
  } else {
    index_.begin({erasure->invalidation.selection, finish});
  }
}

void VariantFiles::erase_purged(const PurgeIndex::Member& file) {
  const Key key = Key::from_text(file.key());  // The label goes with the file.
  index_.purges_of(file).front()->dropped += Key::is_piece(key.text()) ? 0 : 1;
  store_.erase(key.text());
}

std::optional<std::vector<VariantFiles::Variant>> VariantFiles::variants_of(const Key& key) {
  const uint64_t failures = store_.counts().failures;
  const http::Body value(store_.peek(key.text()).value_or(""));
  if (has_failed_since(failures)) {
    return std::nullopt;
  }
  std::vector<Variant> variants;
  for (disk::ByteReader reader(value.view()); reader.ok() && !reader.rest().empty();) {
    const std::string_view name = reader.string();
    const size_t size = reader.string().size();
    const size_t end = value.size() - reader.rest().size();
    variants.push_back({std::string(name), value.slice(end - size, size), end});
  }
  return variants;
}

}  // namespace larder::proxy
