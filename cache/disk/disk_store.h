#pragma once

#include <functional>
#include <memory>
#include <unordered_map>
#include <unordered_set>

#include "larder/base/error.h"
#include "larder/cache/cache.h"
#include "larder/cache/disk/entry_file.h"

namespace larder::disk {

class EntryFolder;
class Journal;

/// The folder cannot be made or written just now, which may pass.
class FolderUnavailable : public UsageError {
 public:
  using UsageError::UsageError;
};

/// Another cache has the folder open.
class FolderInUse : public UsageError {
 public:
  using UsageError::UsageError;
};

/// The owner's record of a file. It lives as long as the file's label, which the index holds.
struct Attachment {
  virtual ~Attachment() = default;

  /// What it adds to DiskStore::index_bytes(). It must not change.
  virtual uint64_t bytes() const = 0;
};

struct DiskOptions {
  std::string
      folder;  ///< Made if it is missing. The store takes over its *.entry and *.part files.
  uint64_t capacity = 0;      ///< In bytes, counting whole blocks of 4 KiB.
  uint64_t most_entries = 0;  ///< Bounds the index, which is in memory.
  std::function<void(const Label&)> on_evict;
  uint64_t most_index_bytes = UINT64_MAX;  ///< See DiskStore::index_bytes().
  /// Any file may be a pin. So all are indexed at the start, and one to which access is denied, as
  /// on a locked phone, is not taken for damaged.
  bool holds_pins = false;
  /// Other stores that say so too may use the folder meanwhile. See catch_up().
  bool is_shared = false;
  /// Called for each file that is indexed or about to be written. It must not use the store.
  std::function<std::unique_ptr<Attachment>(const Label&)> attach;
};

struct DiskCounts {
  uint64_t writes = 0;
  uint64_t written_bytes = 0;
  uint64_t failures = 0;    ///< Failed reads, writes and removals, and damaged files.
  uint64_t times_full = 0;  ///< The disk had no room, although the store was within its bound.
};

/// Values in a folder, one checksummed file each, bounded by evicting the least recently used.
///
/// There is no index on disk to get out of step: a file appears whole, by a rename, and is gone
/// with its unlink. So a crash, a full disk or a damaged file costs that one entry. A file that
/// merely cannot be read just now stays, and one that cannot be removed is not read again. The
/// folder is locked against other processes. Not thread-safe.
///
/// A pin goes only by erase(), or once its successor is whole on disk. Pins that exceed a bound
/// stay, and then nothing else is stored.
class DiskStore {
 public:
  /// Without pins it is quick, however much is stored. Throws UsageError, also when the folder is
  /// in use.
  explicit DiskStore(DiskOptions options);
  DiskStore(const DiskStore&) = delete;
  DiskStore& operator=(const DiskStore&) = delete;
  ~DiskStore();

  /// Reads the labels of some files into the index, and returns whether that is complete. Until
  /// then the folder may exceed its bound by a sixteenth; for_each() completes it first.
  /// It gets no further while files cannot be read.
  bool index_some(size_t files);
  bool index_while(const std::function<bool()>& may_read_another);

  /// Whether put() would first complete the index, to make room for so many bytes.
  bool must_index_for(uint64_t bytes) const;

  /// Learns what the other stores of a shared folder have written and removed, once the index is
  /// complete. Returns the keys that it had known among those.
  std::vector<std::string> catch_up();

  std::optional<std::string> get(std::string_view key);
  /// The same, but it does not count as a use.
  std::optional<std::string> peek(std::string_view key);

  /// Lets up to this many of the files that get() read stay open. None do at first.
  void keep_open(uint64_t files);

  /// The file of a value that get() has just returned, if it is open. It expires when the key is
  /// read, written or removed again.
  std::weak_ptr<const OpenValue> open_value(std::string_view key);

  /// These three ask the index as far as it is complete.
  bool contains(std::string_view key) const;
  bool is_pinned(std::string_view key) const;
  void count_use(std::string_view key);

  /// The label whose key has this hash_bytes(), once the index is complete; or null.
  std::shared_ptr<const Label> label_with_hash(uint64_t hash) const;

  /// The key's, once the index is complete; or null.
  const Attachment* attachment_of(std::string_view key) const;

  /// Returns whether the value is stored. The key's old value is gone either way, unless it is a
  /// pin.
  bool put(const Label& label, std::string_view value);

  /// Stores the value in the room of a pin, whose key may be another. The pin stays if that fails.
  /// The label's key must not be that of a second pin.
  bool replace_pin(std::string_view pin_key, const Label& label, std::string_view value);

  /// Returns whether the key was there.
  bool erase(std::string_view key);

  /// As Cache::scan(), once the index is complete. It passes the pins over.
  std::optional<uint64_t> scan(uint64_t cursor,
                               const std::function<void(const Label&)>& visit) const;

  /// `visit` must not change the store. Files that it cannot index are removed.
  void for_each(const std::function<void(const Label&)>& visit);

  /// Removes the files that were put there behind its back, which the next start would index.
  /// The index must be complete. Returns false if the folder cannot be read.
  bool remove_strays();

  /// Makes the removals so far last through a loss of power. Returns false while any of them fails.
  bool commit_removals();

  /// Finds out whether the folder can be written, and takes up the removals that failed.
  void check_health();

  /// False once the folder has been deleted or replaced.
  bool is_in_place() const;

  uint64_t used_bytes() const { return evictable_.used_bytes() + pinned_.used_bytes(); }
  size_t entry_count() const { return evictable_.entry_count() + pinned_.entry_count(); }
  const DiskCounts& counts() const { return counts_; }

  /// The memory that the index takes, with the attachments.
  uint64_t index_bytes() const { return index_bytes_; }

  /// False after a failure, until a write or check_health() succeeds.
  bool healthy() const { return failure_ == 0 && unremoved_.empty(); }

  /// The errno value of the failure.
  int failure() const { return failure_ != 0 || unremoved_.empty() ? failure_ : removal_failure_; }

 private:
  struct Indexed : Label {
    uint64_t file_size = 0;
    std::unique_ptr<Attachment> attachment;
  };
  struct Found {
    std::shared_ptr<const Indexed> entry;
    std::pair<int64_t, int64_t> written;
  };

  static uint64_t index_bytes_of(const Indexed& entry);
  std::shared_ptr<const Indexed> make_entry(Label label, uint64_t file_size) const;
  std::shared_ptr<const Indexed> entry_with_hash(uint64_t hash) const;
  bool index_file(const std::string& name);
  void finish_index();
  bool put_ahead_of_index(const Label& label, std::string_view head, std::string_view value);
  uint64_t weight_of(const Indexed& entry) const;
  bool fits_beside_pins(const Indexed& entry) const;
  bool add(const std::shared_ptr<const Indexed>& entry, std::string_view head,
           std::string_view value);
  bool add_to_index(const std::shared_ptr<const Indexed>& entry);
  void fit_evictable_to(uint64_t pinned_bytes);
  void remove_from_index(const std::string& id);
  void count_out(const Indexed& entry);
  void evict_oldest();
  bool make_way(uint64_t bytes);
  bool write_file(const Label& label, std::string_view head, std::string_view value);
  bool remove_file(const std::string& name);
  bool succeeded(int error);

  DiskOptions options_;
  std::unique_ptr<EntryFolder> folder_;
  std::unique_ptr<Journal> journal_;  // Null unless the folder is shared.
  bool indexed_ = false;
  std::string next_to_index_;                     // It could not be read.
  std::unordered_map<std::string, Found> found_;  // Until the index is complete.
  Cache<Indexed> evictable_;                      // Both by the hash that names the file.
  Cache<Indexed> pinned_;
  uint64_t index_bytes_ = 0;
  uint64_t pinned_index_bytes_ = 0;
  uint64_t evictable_file_bytes_ = 0;
  uint64_t bytes_ahead_of_index_ = 0;
  DiskCounts counts_;
  std::unordered_set<std::string> unremoved_;  // Names of files that are still there.
  bool has_uncommitted_removals_ = false;
  int failure_ = 0;
  int removal_failure_ = 0;
};

}  // namespace larder::disk
