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
  bool holds(const std::string& key) const { return in_memory(key) || on_flash(key); }
  bool on_flash(const std::string& key) const { return flash_ && flash_->contains(key); }

  /// From memory if it is there, which counts as a use.
  StoredPtr load(const std::string& key);

  /// Counts as no use.
  StoredPtr peek_memory(const std::string& key) const;

  void put_in_memory(const std::string& key, const StoredPtr& stored, bool read_once);
  bool put_on_flash(const disk::Label& label, const http::StoredResponse& stored);
  void erase(const std::string& key);
  void empty_memory();

  void for_each_on_flash(const std::function<void(const disk::Label&)>& visit);
  void fill_in(LocalCacheStats& stats) const;

 private:
  bool in_memory(std::string_view key) const {
    return reread_.contains(key) || read_once_.contains(key);
  }
  CacheOptions memory_options(const LocalCacheOptions& options, std::string policy);

  std::function<void(const std::string&)> on_gone_;
  uint64_t memory_bytes_;
  Cache<http::StoredResponse> reread_;  // These two share memory_bytes_.
  Cache<http::StoredResponse> read_once_;
  std::optional<disk::DiskStore> flash_;
};

}  // namespace larder::local
