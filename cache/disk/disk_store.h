#pragma once

#include <dirent.h>

#include <functional>
#include <memory>
#include <unordered_map>

#include "larder/cache/cache.h"
#include "larder/cache/disk/entry_file.h"

namespace larder::disk {

struct DiskOptions {
  std::string
      folder;  ///< Made if it is missing. The store takes over its *.entry and *.part files.
  uint64_t capacity = 0;      ///< In bytes, counting whole blocks of 4 KiB.
  uint64_t most_entries = 0;  ///< Bounds the index, which is in memory.
  std::function<void(const Label&)> on_evict;
};

struct DiskCounts {
  uint64_t writes = 0;
  uint64_t written_bytes = 0;
  uint64_t failures = 0;  ///< Failed writes and removals, and damaged files.
};

/// Values in a folder, one checksummed file each, bounded by evicting the least recently used.
///
/// There is no journal to get out of step: a file appears whole, by a rename, and is gone with its
/// unlink. So a crash, a full disk or a damaged file costs that one entry. The folder is locked
/// against other processes. Not thread-safe.
class DiskStore {
 public:
  /// Quick, however much is stored. Throws UsageError, also when the folder is in use.
  explicit DiskStore(DiskOptions options);
  DiskStore(const DiskStore&) = delete;
  DiskStore& operator=(const DiskStore&) = delete;

  /// Reads the labels of some files into the index, and returns whether that is complete. Until
  /// then the folder may exceed its bound by a sixteenth; for_each() completes it first.
  bool index_some(size_t files);

  std::optional<std::string> get(std::string_view key);

  /// These two ask the index as far as it is complete.
  bool contains(std::string_view key) const;
  void count_use(std::string_view key);

  /// The label whose key has this hash_bytes(), once the index is complete; or null.
  std::shared_ptr<const Label> label_with_hash(uint64_t hash) const;

  /// Returns whether the value is stored. The key's old value is gone either way.
  bool put(const Label& label, std::string_view value);

  /// Returns whether the key was there.
  bool erase(std::string_view key);

  /// `visit` must not change the store.
  void for_each(const std::function<void(const Label&)>& visit);

  /// Makes the removals so far last through a loss of power. Returns false if any of them failed.
  bool commit_removals();

  uint64_t used_bytes() const { return evictable_.used_bytes() + pinned_.used_bytes(); }
  size_t entry_count() const { return evictable_.entry_count() + pinned_.entry_count(); }
  const DiskCounts& counts() const { return counts_; }

  /// False after a failed write, until the next one succeeds.
  bool healthy() const { return !last_write_failed_ && !lost_a_removal_; }

 private:
  struct Found {
    std::shared_ptr<const Label> label;
    uint64_t file_size;
    std::pair<int64_t, int64_t> written;
  };

  int folder() const { return ::dirfd(folder_.get()); }
  void index_file(const std::string& name);
  void finish_index();
  bool put_ahead_of_index(const Label& label, std::string_view head, std::string_view value);
  bool add_to_index(std::shared_ptr<const Label> label, uint64_t file_size);
  void remove_from_index(const std::string& id);
  bool write_file(const std::string& name, std::string_view head, std::string_view value);
  bool remove_file(const std::string& name);

  DiskOptions options_;
  std::unique_ptr<DIR, int (*)(DIR*)> folder_;
  bool indexed_ = false;
  std::unordered_map<std::string, Found> found_;  // Until the index is complete.
  Cache<Label> evictable_;                        // Both by the hash that names the file.
  Cache<Label> pinned_;
  uint64_t bytes_ahead_of_index_ = 0;
  DiskCounts counts_;
  bool has_uncommitted_removals_ = false;
  bool last_write_failed_ = false;
  bool lost_a_removal_ = false;  // Then nothing is read any more, since it might be what had to go.
};

}  // namespace larder::disk
