#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace larder {

/// Owns a file descriptor. Not thread-safe.
class FileDescriptor {
 public:
  FileDescriptor() = default;
  explicit FileDescriptor(int fd) : fd_(fd) {}
  FileDescriptor(FileDescriptor&& other) noexcept : fd_(other.release()) {}
  FileDescriptor& operator=(FileDescriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~FileDescriptor();

  int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_ = -1;
};

/// Writes every byte, or returns false with errno set.
bool write_all(int fd, std::string_view bytes);

/// A file's content; "-" is standard input. Throws UsageError, also beyond `limit` bytes.
std::string read_file(const std::string& path, uint64_t limit);

/// Creates or replaces a file. Throws UsageError.
void write_file(const std::string& path, std::string_view content);

/// Turns text into UTF-8 piece by piece, following a byte-order mark or UTF-16's zero bytes.
/// Not thread-safe.
class TextDecoder {
 public:
  /// The first piece must hold the text's first four bytes.
  std::string decode(std::string_view piece);

 private:
  enum class Encoding { unknown, utf8, utf16le, utf16be };

  void detect(std::string_view& start);

  Encoding encoding_ = Encoding::unknown;
  std::string unfinished_;
};

/// A small text file as UTF-8, however an editor saved it. Throws UsageError.
std::string read_text_file(const std::string& path);

/// The tokens of a file, one a line. A # at the start of a line or after a blank begins a comment.
/// Throws UsageError if there is no token.
std::vector<std::string> read_tokens(const std::string& path);

}  // namespace larder
