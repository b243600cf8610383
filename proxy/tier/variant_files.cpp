#include "larder/proxy/tier/variant_files.h"

#include "larder/cache/disk/bytes.h"
#include "larder/cache/disk/response_codec.h"
#include "larder/proxy/tier/variants.h"

namespace larder::proxy {
namespace {

constexpr uint64_t kMostEntries = 4'000'000;

}  // namespace

VariantFiles::VariantFiles(const std::string& folder, uint64_t capacity)
    : store_({folder + "/proxy-v1", capacity, kMostEntries}) {}

std::vector<http::Body> VariantFiles::read(const std::string& key) {
  std::vector<http::Body> encoded;
  for (Variant& variant : variants_of(key)) {
    encoded.push_back(std::move(variant.encoded));
  }
  return encoded;
}

void VariantFiles::write(const std::string& key, const http::StoredResponse& response) {
  erase_if_purged(key);
  const std::string name = variant_name(response);
  disk::Label label{key, http::tags_of(response.response.headers)};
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
  store_.put(label, value.take());
}

void VariantFiles::purge(const http::Selection& selection, Purged done) {
  if (selection.kind == http::Selection::Kind::url) {
    const uint64_t dropped = variants_of(selection.value).size();
    store_.erase(selection.value);
    done(commit(dropped));
    return;
  }
  Erasure erasure{.done = std::move(done)};
  store_.for_each([&](const disk::Label& label) {
    const auto has_it = [&](const Erasure& earlier) { return earlier.keys.contains(label.key); };
    if (selection.matches_tagged(label.key, label.note) &&
        std::none_of(erasures_.begin(), erasures_.end(), has_it)) {
      erasure.keys.insert(label.key);
    }
  });
  erasures_.push_back(std::move(erasure));
}

bool VariantFiles::erase_some() {
  constexpr int kFilesAtOnce = 64;
  for (int step = 0; step < kFilesAtOnce && !erasures_.empty(); ++step) {
    Erasure& oldest = erasures_.front();
    if (oldest.keys.empty()) {
      oldest.done(commit(oldest.dropped));
      erasures_.pop_front();
    } else {
      erase_if_purged(std::string(*oldest.keys.begin()));
    }
  }
  return !erasures_.empty();
}

void VariantFiles::erase_if_purged(const std::string& key) {
  for (Erasure& erasure : erasures_) {
    if (erasure.keys.erase(key) > 0 && store_.erase(key)) {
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

std::vector<VariantFiles::Variant> VariantFiles::variants_of(const std::string& key) {
  erase_if_purged(key);
  const http::Body value(store_.get(key).value_or(""));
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
