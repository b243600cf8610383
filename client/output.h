#pragma once

#include <string>
#include <string_view>

#include "larder/base/files.h"

namespace larder {

/// Standard output or a file. A file keeps its old content unless commit() is reached, and
/// keeps its mode and the symbolic links to it. A device or pipe is written at once. Not
/// thread-safe.
class Output {
 public:
  /// An empty path or "-" is standard output. Throws UsageError.
  explicit Output(const std::string& path);
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  /// Whether commit() has a file to create or replace.
  bool replaces_file() const { return !temporary_path_.empty(); }

  void write(std::string_view bytes);
  void commit();

 private:
  bool open_beside(unsigned mode);
  [[noreturn]] void fail() const;

  std::string path_;
  std::string temporary_path_;  // Empty when the destination is written directly.
  FileDescriptor file_;
};

}  // namespace larder
