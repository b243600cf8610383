#include "larder/proxy/tier/variant_files.h"

#include "larder/cache/disk/bytes.h"
#include "larder/cache/disk/response_codec.h"
#include "larder/cache/hash.h"
#include "larder/proxy/rules/query.h"
#include "larder/proxy/tier/variants.h"

namespace larder::proxy {
namespace {

constexpr uint64_t kMostEntries = 4'000'000;

}  // namespace

VariantFiles::VariantFiles(const std::string& folder, uint64_t capacity)
    : store_({folder + "/proxy-v1", capacity, kMostEntries, [this](const disk::Label& evicted) {
                scoped_.erase(member_for(Key::from_text(evicted.key)));
              }}) {}

VariantFiles::Member VariantFiles::member_for(const Key& key) {
  return {hash_bytes(key.resource()), hash_bytes(key.text())};
}

bool VariantFiles::open_some() {
  constexpr size_t kFilesAtOnce = 256;
  if (is_open_ || !store_.index_some(kFilesAtOnce)) {
    return !is_open_;
  }
  if (!std::exchange(has_stock_, true)) {
    take_stock();
  }
  for (size_t step = 0; step < kFilesAtOnce && !unmasked_.empty(); ++step) {
    mask(unmasked_.back());
    unmasked_.pop_back();
  }
  is_open_ = unmasked_.empty();
  if (is_open_) {
    unmasked_.shrink_to_fit();
    resources_to_purge_ = {};
    for (auto& [url, done] : std::exchange(early_purges_, {})) {
      purge_url(url, std::move(done));
    }
  }
  return !is_open_;
}

void VariantFiles::take_stock() {
  store_.for_each([this](const disk::Label& label) {
    if (const Key key = Key::from_text(label.key); key.is_scoped()) {
      scoped_.insert(member_for(key));
    } else if (mask_unless_masked(label.key) != label.key) {
      unmasked_.push_back(label);
    }
  });
}

void VariantFiles::mask(const disk::Label& label) {
  const std::optional<std::string> value = store_.get(label.key);
  store_.erase(label.key);
  if (const Key key(label.key); value && !store_.contains(key.text())) {
    store_.put({key.text(), label.note}, *value);
  }
}

std::vector<http::Body> VariantFiles::read(const Key& key) {
  std::vector<http::Body> encoded;
  for (Variant& variant : variants_of(key)) {
    encoded.push_back(std::move(variant.encoded));
  }
  return encoded;
}

void VariantFiles::write(const Key& key, const http::StoredResponse& response) {
  if (awaits_purge(key)) {
    return;
  }
  erase_if_purged(key);
  const std::string name = variant_name(response);
  disk::Label label{key.text(), http::tags_of(response.response.headers)};
  disk::ByteWriter value;
  value.string(name).string(disk::encode_response(response));
  size_t count = 1;
  uint64_t bytes = 0;
  for (const Variant& other :
       response.selecting.empty() ? std::vector<Variant>() : variants_of(key)) {
    const auto decoded = other.name == name ? std::nullopt : disk::decode_response(other.encoded);
    bytes += other.encoded.size();
    if (decoded && ++count <= kMostTierVariants && bytes <= kMostTierVariantBytes) {
      value.string(other.name).string(other.encoded.view());
      label.note = http::merge_tags(label.note, http::tags_of(decoded->response.headers));
    }
  }
  if (store_.put(label, value.take()) && key.is_scoped()) {
    scoped_.insert(member_for(key));
  } else if (key.is_scoped()) {
    scoped_.erase(member_for(key));
  }
}

bool VariantFiles::erase(const Key& key) {
  scoped_.erase(member_for(key));
  return store_.erase(key.text());
}

void VariantFiles::purge(const http::Selection& selection, Purged done) {
  if (selection.kind == http::Selection::Kind::url) {
    purge_url(selection.value, std::move(done));
    return;
  }
  while (open_some()) {
  }
  Erasure erasure{.done = std::move(done)};
  store_.for_each([&](const disk::Label& label) {
    if (selection.matches_tagged(Key::url_in(label.key), label.note) &&
        !is_being_erased(label.key)) {
      erasure.keys.insert(label.key);
    }
  });
  erasures_.push_back(std::move(erasure));
}

void VariantFiles::purge_url(const std::string& url, Purged done) {
  const Key shared = Key::from_text(url);
  const uint64_t dropped = variants_of(shared).size();
  erase(shared);
  if (!is_open_) {
    resources_to_purge_.insert(shared.resource());
    early_purges_.emplace_back(url, [dropped, done = std::move(done)](Result<uint64_t> result) {
      if (uint64_t* count = std::get_if<uint64_t>(&result)) {
        *count += dropped;
      }
      done(std::move(result));
    });
    return;
  }
  Erasure erasure{.done = std::move(done), .dropped = dropped};
  const uint64_t resource = hash_bytes(shared.resource());
  auto member = scoped_.lower_bound({resource, 0});
  for (; member != scoped_.end() && member->first == resource; member = scoped_.erase(member)) {
    const std::shared_ptr<const disk::Label> label = store_.label_with_hash(member->second);
    if (label && !is_being_erased(label->key)) {
      erasure.keys.insert(label->key);
    }
  }
  if (erasure.keys.empty()) {
    erasure.done(commit(dropped));
  } else {
    erasures_.push_back(std::move(erasure));
  }
}

bool VariantFiles::awaits_purge(const Key& key) const {
  return !resources_to_purge_.empty() && resources_to_purge_.contains(key.resource());
}

bool VariantFiles::is_being_erased(const std::string& key) const {
  return std::any_of(erasures_.begin(), erasures_.end(),
                     [&](const Erasure& erasure) { return erasure.keys.contains(key); });
}

bool VariantFiles::erase_some() {
  constexpr int kFilesAtOnce = 64;
  for (int step = 0; step < kFilesAtOnce && !erasures_.empty(); ++step) {
    Erasure& oldest = erasures_.front();
    if (oldest.keys.empty()) {
      oldest.done(commit(oldest.dropped));
      erasures_.pop_front();
    } else {
      erase_if_purged(Key::from_text(*oldest.keys.begin()));
    }
  }
  return !erasures_.empty();
}

void VariantFiles::erase_if_purged(const Key& key) {
  for (Erasure& erasure : erasures_) {
    if (erasure.keys.erase(key.text()) > 0 && erase(key)) {
      ++erasure.dropped;
    }
  }
}

Result<uint64_t> VariantFiles::commit(uint64_t dropped) {
  if (!store_.commit_removals()) {
    return Error(ErrorCode::overloaded,
                 "the purge is done in memory, but --cache-dir cannot be changed; empty it "
                 "before a restart");
  }
  return dropped;
}

std::vector<VariantFiles::Variant> VariantFiles::variants_of(const Key& key) {
  erase_if_purged(key);
  const http::Body value(awaits_purge(key) ? "" : store_.get(key.text()).value_or(""));
  std::vector<Variant> variants;
  for (disk::ByteReader reader(value.view()); reader.ok() && !reader.rest().empty();) {
    const std::string_view name = reader.string();
    const size_t size = reader.string().size();
    variants.push_back(
        {std::string(name), value.slice(value.size() - reader.rest().size() - size, size)});
  }
  return variants;
}

}  // namespace larder::proxy
