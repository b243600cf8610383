#pragma once

#include <functional>

#include "larder/cache/cache.h"
#include "larder/cache/disk/disk_store.h"
#include "larder/cache/http/storing.h"
#include "larder/client/types.h"

namespace larder::local {

using StoredPtr = std::shared_ptr<const http::StoredResponse>;

/// Where the copies are: memory, in which what is read once goes first, and flash.
/// Not thread-safe.
class Shelves {
 public:
  /// `on_gone` is told when a key is evicted from the last place that had it.
  Shelves(const LocalCacheOptions& options, std::function<void(const std::string& key)> on_gone);

  bool has_memory() const { return memory_bytes_ > 0; }
  bool has_flash() const { return !flash_options_.folder.empty(); }
  bool holds(const std::string& key) const { return in_memory(key) || on_flash(key); }
  bool on_flash(const std::string& key) const { return flash_ && flash_->contains(key); }
  bool is_pinned(const std::string& key) const { return flash_ && flash_->is_pinned(key); }

  /// From memory if it is there, which counts as a use.
  StoredPtr load(const std::string& key);

  /// Counts as no use.
  StoredPtr peek_memory(const std::string& key) const;

  void put_in_memory(const std::string& key, const StoredPtr& stored, bool read_once);
  bool put_on_flash(const disk::Label& label, const http::StoredResponse& stored) {
    return replace_on_flash(label.key, label, stored);
  }

  /// `old_key` is the label's or a pin's. A pin stays as it was if this fails.
  bool replace_on_flash(const std::string& old_key, const disk::Label& label,
                        const http::StoredResponse& stored);

  /// Records new facts about a copy on flash, and its new head if there is one, without its body.
  bool amend_on_flash(const disk::Label& label, const http::StoredResponse* stored);

  /// Whether its file is still there; the system may have deleted it.
  bool is_whole_on_flash(const std::string& key);

  /// Makes the folder anew if the system has deleted or replaced it, and returns whether it did.
  /// Of what another folder holds, only the pins stay.
  bool mend_folder();

  void erase(const std::string& key);
  void erase_from_memory(const std::string& key);
  void empty_memory();

  /// Each has the note of its amendment, if there is one.
  std::vector<disk::Label> labels_on_flash();
  void fill_in(LocalCacheStats& stats) const;

 private:
  bool in_memory(std::string_view key) const {
    return reread_.contains(key) || read_once_.contains(key);
  }
  CacheOptions memory_options(const LocalCacheOptions& options, std::string policy);
  std::optional<http::StoredResponse> read_flash(const std::string& key);

  std::function<void(const std::string&)> on_gone_;
  uint64_t memory_bytes_;
  Cache<http::StoredResponse> reread_;  // These two share memory_bytes_.
  Cache<http::StoredResponse> read_once_;
  disk::DiskOptions flash_options_;
  std::optional<disk::DiskStore> flash_;  // Empty without a folder, or while it cannot be made.
  disk::DiskCounts of_lost_folders_;
};

}  // namespace larder::local
