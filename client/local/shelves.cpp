#include "larder/client/local/shelves.h"

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/disk/response_codec.h"
#include "larder/cache/hash.h"

namespace larder::local {
namespace {

// An entry on flash also has a label and a record in memory, so their number follows its size.
constexpr uint64_t kFlashBlockBytes = 4 * kKiB;
constexpr uint64_t kFlashBytesForIndexByte = 28;
constexpr uint64_t kLeastIndexBytes = 3 * kMiB / 2;

constexpr std::string_view kAmendmentMark = " amended";

std::string amendment_of(const std::string& key) {
  return concat({key, kAmendmentMark});
}

// A copy's record in the catalogue, and its struct.
constexpr uint64_t kBytesBesides = 250 + sizeof(http::StoredResponse);

// What is read once keeps this share against the rest, so that a short rewind needs no download.
constexpr uint64_t kReadOnceShare = 4;

}  // namespace

Shelves::Shelves(const LocalCacheOptions& options, std::function<void(const std::string&)> on_gone)
    : on_gone_(std::move(on_gone)),
      memory_bytes_(options.memory_bytes),
      reread_(memory_options(options, options.policy)),
      read_once_(memory_options(options, "lru")) {
  if (!options.folder.empty()) {
    const auto on_evict = [this](const disk::Label& label) {
      if (!in_memory(label.key)) {
        on_gone_(label.key);
      }
    };
    flash_options_ = {.folder = options.folder + "/client-v1",
                      .capacity = options.flash_bytes,
                      .most_entries = std::max<uint64_t>(options.flash_bytes / kFlashBlockBytes, 1),
                      .on_evict = on_evict,
                      .most_index_bytes =
                          std::max(options.flash_bytes / kFlashBytesForIndexByte, kLeastIndexBytes),
                      .holds_pins = true};
    flash_.emplace(flash_options_);
  }
}

CacheOptions Shelves::memory_options(const LocalCacheOptions& options, std::string policy) {
  const auto on_evict = [this](std::string_view evicted) {
    if (const std::string key(evicted); !on_flash(key)) {
      on_gone_(key);
    }
  };
  return {.policy = std::move(policy),
          .count_overhead = true,
          .clock = options.clock,
          .on_evict = on_evict};
}

StoredPtr Shelves::load(const std::string& key) {
  for (Cache<http::StoredResponse>* memory : {&reread_, &read_once_}) {
    if (StoredPtr stored = memory->get(key)) {
      if (flash_) {
        flash_->count_use(key);
        flash_->count_use(amendment_of(key));
      }
      return stored;
    }
  }
  std::optional<http::StoredResponse> stored = read_flash(key);
  if (!stored) {
    return nullptr;
  }
  if (std::optional<http::StoredResponse> head = read_flash(amendment_of(key))) {
    head->response.body = stored->response.body;
    stored = std::move(head);
  }
  auto shared = std::make_shared<const http::StoredResponse>(std::move(*stored));
  put_in_memory(key, shared, false);
  return shared;
}

std::optional<http::StoredResponse> Shelves::read_flash(const std::string& key) {
  std::optional<std::string> bytes = flash_ && on_flash(key) ? flash_->get(key) : std::nullopt;
  return bytes ? disk::decode_response(http::Body(std::move(*bytes))) : std::nullopt;
}

StoredPtr Shelves::peek_memory(const std::string& key) const {
  const auto found = reread_.find(key);
  return found ? found.share() : nullptr;
}

void Shelves::put_in_memory(const std::string& key, const StoredPtr& stored, bool read_once) {
  const Weight weight{http::heap_bytes_of(*stored) + key.size() + kBytesBesides};
  const uint64_t share = memory_bytes_ / kReadOnceShare;
  if (read_once) {
    reread_.erase(key);
    read_once_.resize(std::max(share, memory_bytes_ - reread_.used_bytes()));
    read_once_.put(key, stored, weight);
    reread_.resize(memory_bytes_ - read_once_.used_bytes());
  } else {
    read_once_.erase(key);
    reread_.resize(
        std::max(reread_.used_bytes(), memory_bytes_ - std::min(share, read_once_.used_bytes())));
    reread_.put(key, stored, weight);
    read_once_.resize(memory_bytes_ - reread_.used_bytes());
  }
}

// The amendment goes first, so that no crash leaves it beside another body.
bool Shelves::replace_on_flash(const std::string& old_key, const disk::Label& label,
                               const http::StoredResponse& stored) {
  if (!flash_) {
    return false;
  }
  const std::string amendment_key = amendment_of(old_key);
  const auto amendment = flash_->label_with_hash(hash_bytes(amendment_key));
  const std::string head = flash_->get(amendment_key).value_or("");
  flash_->erase(amendment_key);
  const bool is_written = flash_->replace_pin(old_key, label, disk::encode_response(stored));
  if (!is_written && amendment && on_flash(old_key)) {
    flash_->put(*amendment, head);
  }
  return is_written;
}

bool Shelves::amend_on_flash(const disk::Label& label, const http::StoredResponse* stored) {
  if (!flash_ || !on_flash(label.key)) {
    return false;
  }
  std::string value;
  if (stored != nullptr) {
    http::StoredResponse head = *stored;
    head.response.body = {};
    value = disk::encode_response(head);
  }
  return flash_->put({amendment_of(label.key), label.note, label.pinned}, value);
}

bool Shelves::is_whole_on_flash(const std::string& key) {
  return read_flash(key).has_value();
}

bool Shelves::mend_folder() {
  if (!has_flash() || (flash_ && flash_->is_in_place())) {
    return false;
  }
  if (flash_) {
    of_lost_folders_.writes += flash_->counts().writes;
    of_lost_folders_.written_bytes += flash_->counts().written_bytes;
    flash_->for_each(flash_options_.on_evict);
  }
  try {
    flash_.emplace(flash_options_);
  } catch (const UsageError&) {
    return false;  // The next write tries again.
  }
  // Nothing is known of what another client may have put there meanwhile.
  std::vector<std::string> strangers;
  flash_->for_each([&](const disk::Label& label) {
    if (!label.pinned) {
      strangers.push_back(label.key);
    }
  });
  for (const std::string& key : strangers) {
    flash_->erase(key);
  }
  return true;
}

void Shelves::erase_from_memory(const std::string& key) {
  reread_.erase(key);
  read_once_.erase(key);
}

void Shelves::erase(const std::string& key) {
  erase_from_memory(key);
  if (flash_) {
    flash_->erase(amendment_of(key));
    flash_->erase(key);
  }
}

void Shelves::empty_memory() {
  reread_.resize(0);
  read_once_.resize(0);
}

std::vector<disk::Label> Shelves::labels_on_flash() {
  std::vector<disk::Label> labels;
  if (!flash_) {
    return labels;
  }
  std::vector<std::string> orphans;
  flash_->for_each([&](const disk::Label& label) {
    if (!label.key.ends_with(kAmendmentMark)) {
      const auto amendment = flash_->label_with_hash(hash_bytes(amendment_of(label.key)));
      labels.push_back({label.key, amendment ? amendment->note : label.note, label.pinned});
    } else if (!on_flash(label.key.substr(0, label.key.size() - kAmendmentMark.size()))) {
      orphans.push_back(label.key);
    }
  });
  for (const std::string& key : orphans) {
    flash_->erase(key);
  }
  return labels;
}

void Shelves::fill_in(LocalCacheStats& stats) const {
  stats.memory_used_bytes = reread_.used_bytes() + read_once_.used_bytes();
  stats.flash_writes = of_lost_folders_.writes;
  stats.flash_written_bytes = of_lost_folders_.written_bytes;
  if (flash_) {
    stats.flash_used_bytes = flash_->is_in_place() ? flash_->used_bytes() : 0;
    stats.flash_writes += flash_->counts().writes;
    stats.flash_written_bytes += flash_->counts().written_bytes;
  }
}

}  // namespace larder::local
