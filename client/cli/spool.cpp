#include "larder/client/cli/spool.h"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::cli {

Spool::Spool(std::string folder) : folder_(std::move(folder)) {
  std::string path = folder_ + "/spool-XXXXXX";
  file_ = FileDescriptor(::mkstemp(path.data()));
  if (!file_) {
    fail();
  }
  ::unlink(path.c_str());
}

void Spool::write(std::string_view bytes) {
  if (!write_all(file_.get(), bytes)) {
    fail();
  }
}

void Spool::copy_to(Output& output) const {
  std::string piece(kMiB, '\0');
  ::lseek(file_.get(), 0, SEEK_SET);
  while (const ssize_t count = ::read(file_.get(), piece.data(), piece.size())) {
    if (count < 0) {
      fail();
    }
    output.write({piece.data(), static_cast<size_t>(count)});
  }
}

void Spool::fail() const {
  throw UsageError(concat({"cannot hold the body in ", quote(folder_), ": ", system_message(errno),
                           "; make room there, or write it to a file with -o"}));
}

}  // namespace larder::cli
