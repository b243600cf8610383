#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "larder/base/files.h"
#include "larder/base/progress.h"

namespace larder::workloads {

/// A file's content piece by piece, unpacked if it is in gzip or zstd. Its members throw
/// UsageError. Not thread-safe.
class Unpacker {
 public:
  class Codec;

  /// "-" is standard input.
  explicit Unpacker(std::string path);
  ~Unpacker();

  /// Only the last piece is short, and after that they are empty. It is valid until the next call.
  std::string_view next();

 private:
  bool read_more();

  std::string path_;
  FileDescriptor file_;
  Progress progress_;
  std::unique_ptr<Codec> codec_;
  std::string input_;
  std::string_view unused_;  // Of input_.
  std::string output_;
};

}  // namespace larder::workloads
