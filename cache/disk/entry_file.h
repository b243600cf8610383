#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "larder/base/files.h"

// One entry of a DiskStore as a file. docs/design/formats.md describes the format.
namespace larder::disk {

/// What is known of an entry without reading its value.
struct Label {
  std::string key;
  std::string note;     ///< The owner's, such as the tags to purge by.
  bool pinned = false;  ///< Never evicted.
};

struct EntryHead {
  Label label;
  uint64_t value_offset = 0;
  uint64_t value_size = 0;
  uint64_t value_checksum = 0;
};

/// A file from which a value was read.
struct OpenValue {
  FileDescriptor file;
  uint64_t offset = 0;
  /// When its content last changed, and when anything about it did, as of before the read.
  std::pair<int64_t, int64_t> written;
  std::pair<int64_t, int64_t> changed;
  std::shared_ptr<void> census;              ///< By which its folder counts those that are open.
  mutable std::shared_ptr<void> attachment;  ///< For the store's owner.
};

/// The bytes that go before the value.
std::string encode_entry_head(const Label& label, std::string_view value);

/// Each returns nothing for a file that is damaged, cut short or unreadable.
std::optional<EntryHead> read_entry_head(const FileDescriptor& file, uint64_t file_size);
std::optional<std::string> read_entry_value(const FileDescriptor& file, const EntryHead& head);

/// The same, and for an unreadable file each sets `error` to the errno value.
std::optional<EntryHead> read_entry_head(const FileDescriptor& file, uint64_t file_size,
                                         int& error);
std::optional<std::string> read_entry_value(const FileDescriptor& file, const EntryHead& head,
                                            int& error);

}  // namespace larder::disk
