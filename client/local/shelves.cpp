#include "larder/client/local/shelves.h"

#include "larder/cache/disk/response_codec.h"

namespace larder::local {
namespace {

// Each has a record and a label in memory, of about 800 bytes together. This many fit in the
// 5 MB that the client may use beyond its memory cache.
constexpr uint64_t kMostFlashEntries = 3072;

// A copy's record in the catalogue, and its struct.
constexpr uint64_t kBytesBesides = 200 + sizeof(http::StoredResponse);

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
    flash_.emplace(disk::DiskOptions{options.folder + "/client-v1", options.flash_bytes,
                                     kMostFlashEntries, on_evict});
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
      }
      return stored;
    }
  }
  std::optional<std::string> bytes = on_flash(key) ? flash_->get(key) : std::nullopt;
  auto stored = bytes ? disk::decode_response(http::Body(std::move(*bytes))) : std::nullopt;
  if (!stored) {
    return nullptr;
  }
  auto shared = std::make_shared<const http::StoredResponse>(std::move(*stored));
  put_in_memory(key, shared, false);
  return shared;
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

bool Shelves::put_on_flash(const disk::Label& label, const http::StoredResponse& stored) {
  return flash_ && flash_->put(label, disk::encode_response(stored));
}

void Shelves::erase(const std::string& key) {
  reread_.erase(key);
  read_once_.erase(key);
  if (on_flash(key)) {
    flash_->erase(key);
  }
}

void Shelves::empty_memory() {
  reread_.resize(0);
  read_once_.resize(0);
}

void Shelves::for_each_on_flash(const std::function<void(const disk::Label&)>& visit) {
  if (flash_) {
    flash_->for_each(visit);
  }
}

void Shelves::fill_in(LocalCacheStats& stats) const {
  stats.memory_used_bytes = reread_.used_bytes() + read_once_.used_bytes();
  if (flash_) {
    stats.flash_used_bytes = flash_->used_bytes();
    stats.flash_writes = flash_->counts().writes;
    stats.flash_written_bytes = flash_->counts().written_bytes;
  }
}

}  // namespace larder::local
