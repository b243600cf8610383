#pragma once

#include <dirent.h>

#include <memory>

#include "larder/cache/cache.h"
#include "larder/cache/disk/entry_file.h"

namespace larder::disk {

/// The files of a DiskStore. What returns an int returns 0 or an errno value. Not thread-safe.
class EntryFolder {
 public:
  struct Entry {
    int error = 0;                  ///< ENOENT, or a failure that says nothing about the file.
    std::optional<EntryHead> head;  ///< Without it and without an error, the file is damaged.
    std::string value;
    uint64_t file_size = 0;
    std::pair<int64_t, int64_t> written;
  };

  /// Makes the folder if it is missing, and locks it. Throws UsageError.
  /// See DiskOptions for the others.
  EntryFolder(std::string path, bool holds_pins, bool is_shared);

  /// Leaves `name` empty after the last.
  int next_name(std::string& name);
  void rewind() { ::rewinddir(folder_.get()); }

  Entry read(const std::string& name, bool with_value);
  /// With `syncs`, a loss of power leaves the old file or the new one, whole.
  int write(const std::string& name, std::string_view head, std::string_view value, bool syncs);
  int remove(const std::string& name);
  int sync();

  // See DiskStore.
  void keep_open(uint64_t files);
  std::shared_ptr<const OpenValue> open_value(const std::string& name) { return open_.get(name); }

  /// Writes a file and removes it.
  int probe();

  /// The same as far as the system can tell without writing.
  int check_access() const;

  /// Whether the path still leads to this folder.
  bool is_in_place() const;

 private:
  int descriptor() const { return ::dirfd(folder_.get()); }
  Entry read_once(const std::string& name, bool with_value);
  bool may_lie_in_the_file(int error) const;
  int write_unfinished(std::string_view head, std::string_view value, bool syncs);

  std::string path_;
  bool holds_pins_;
  std::string unfinished_name_;
  std::unique_ptr<DIR, int (*)(DIR*)> folder_;
  std::shared_ptr<void> census_ = std::make_shared<char>();
  Cache<OpenValue> open_{{.policy = "lru"}};
};

}  // namespace larder::disk
