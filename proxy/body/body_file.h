#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "larder/base/units.h"
#include "larder/cache/disk/entry_file.h"

namespace larder::proxy {

/// A body in an open file, which was read and found whole. It can go to a socket unread for as long
/// as the file is unchanged and the system still has those pages. Thread-safe.
class BodyFile {
 public:
  /// What verify() reads.
  static constexpr uint64_t kBlockBytes = 256 * kKiB;

  /// `bytes` are those at `offset` in the value, which must outlive the result. Null where a change
  /// or the loss of a page would not show, and for a writable file, which it makes read-only.
  static std::unique_ptr<BodyFile> of(const disk::OpenValue& value, uint64_t offset,
                                      std::string_view bytes);

  BodyFile(const BodyFile&) = delete;
  BodyFile& operator=(const BodyFile&) = delete;
  ~BodyFile();

  uint64_t size() const { return size_; }

  // These three never wait.

  /// False once it was changed, removed or found to have left memory.
  bool is_trusted() const;

  /// Whether that holds, and these bytes are in memory.
  bool is_ready(uint64_t first, uint64_t end) const;

  /// Returns how many bytes the socket took, or the negated errno.
  ssize_t send(int socket, uint64_t first, uint64_t end) const;

  /// Reads the block that has this position, and tells whether the body is as it was. It blocks.
  bool verify(uint64_t position) const;

 private:
  BodyFile(const disk::OpenValue& value, uint64_t offset, uint64_t size);

  const disk::OpenValue& value_;
  uint64_t offset_;  // In the file.
  uint64_t size_;
  void* mapping_;  // It is never touched, and only tells which pages are in memory.
  std::vector<uint64_t> checksums_;
  // Reading one block brings its neighbours back too, unchecked.
  mutable std::atomic<bool> has_left_memory_ = false;
};

/// Some of such a body. A value type, which keeps the file open.
struct FileSpan {
  std::shared_ptr<const BodyFile> file;
  uint64_t first = 0;
  uint64_t end = 0;

  uint64_t size() const { return end - first; }
};

}  // namespace larder::proxy
