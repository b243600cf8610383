#include "larder/cache/disk/entry_file.h"

#include <unistd.h>

#include <cerrno>

#include "larder/base/units.h"
#include "larder/cache/disk/bytes.h"
#include "larder/cache/hash.h"

namespace larder::disk {
namespace {

constexpr std::string_view kMagic = "larder";
constexpr uint64_t kFileVersion = 1;

// Fewer bytes if the file ends or fails.
std::string read_at(const FileDescriptor& file, uint64_t offset, uint64_t size, int& error) {
  std::string bytes(static_cast<size_t>(size), '\0');
  size_t done = 0;
  while (done < bytes.size()) {
    const ssize_t count =
        ::pread(file.get(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count <= 0) {
      error = count < 0 ? errno : error;
      break;
    }
    done += static_cast<size_t>(count);
  }
  bytes.resize(done);
  return bytes;
}

std::optional<EntryHead> decode_head(std::string_view start) {
  ByteReader outer(start);
  const bool known = outer.string() == kMagic && outer.number() == kFileVersion;
  const uint64_t checksum = outer.number();
  const std::string_view fields = outer.string();
  if (!known || !outer.ok() || checksum != hash_bytes(fields)) {
    return std::nullopt;
  }
  ByteReader reader(fields);
  EntryHead head{.value_offset = start.size() - outer.rest().size()};
  head.label.key = reader.string();
  head.label.note = reader.string();
  head.label.pinned = reader.number() != 0;
  head.value_size = reader.number();
  head.value_checksum = reader.number();
  return head;
}

}  // namespace

std::string encode_entry_head(const Label& label, std::string_view value) {
  const std::string fields = ByteWriter()
                                 .string(label.key)
                                 .string(label.note)
                                 .number(label.pinned ? 1 : 0)
                                 .number(value.size())
                                 .number(hash_bytes(value))
                                 .take();
  return ByteWriter()
      .string(kMagic)
      .number(kFileVersion)
      .number(hash_bytes(fields))
      .string(fields)
      .take();
}

std::optional<EntryHead> read_entry_head(const FileDescriptor& file, uint64_t file_size) {
  int ignored = 0;
  return read_entry_head(file, file_size, ignored);
}

std::optional<std::string> read_entry_value(const FileDescriptor& file, const EntryHead& head) {
  int ignored = 0;
  return read_entry_value(file, head, ignored);
}

std::optional<EntryHead> read_entry_head(const FileDescriptor& file, uint64_t file_size,
                                         int& error) {
  // Nearly every head is within the first of these, and none is longer than the second.
  for (const uint64_t size : {kKiB, 512 * kKiB}) {
    if (std::optional<EntryHead> head =
            decode_head(read_at(file, 0, std::min(size, file_size), error))) {
      return head->value_offset + head->value_size == file_size ? head : std::nullopt;
    }
  }
  return std::nullopt;
}

std::optional<std::string> read_entry_value(const FileDescriptor& file, const EntryHead& head,
                                            int& error) {
  std::string value = read_at(file, head.value_offset, head.value_size, error);
  if (value.size() != head.value_size || hash_bytes(value) != head.value_checksum) {
    return std::nullopt;
  }
  return value;
}

}  // namespace larder::disk
