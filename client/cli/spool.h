#pragma once

#include "larder/client/output.h"

namespace larder::cli {

/// Holds a body in a file without a name until its reader may have it. Its members throw
/// UsageError.
class Spool {
 public:
  explicit Spool(std::string folder);

  void write(std::string_view bytes);
  void copy_to(Output& output) const;

 private:
  [[noreturn]] void fail() const;

  std::string folder_;
  FileDescriptor file_;
};

}  // namespace larder::cli
