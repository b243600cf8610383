#include "larder/client/output.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/hash.h"

namespace larder {

Output::Output(const std::string& path) : path_(path) {
  if (path.empty() || path == "-") {
    path_ = "standard output";
    file_ = FileDescriptor(::dup(STDOUT_FILENO));
    return;
  }
  // A device, pipe or link must be written through, not replaced.
  struct stat status {};
  const bool exists = ::lstat(path.c_str(), &status) == 0;
  if (exists && !S_ISREG(status.st_mode)) {
    file_ = FileDescriptor(::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  } else {
    temporary_path_ = concat({path, ".", to_hex(random_seed()), ".part"});
    file_ = FileDescriptor(::open(temporary_path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                                  exists ? status.st_mode & 0777 : 0666));
  }
  if (!file_) {
    const std::string reason = system_message(errno);
    throw UsageError(concat({"cannot write ", quote(path), ": ", reason}));
  }
}

Output::~Output() {
  if (!temporary_path_.empty()) {
    ::unlink(temporary_path_.c_str());
  }
}

void Output::write(std::string_view bytes) {
  if (!write_all(file_.get(), bytes)) {
    fail();
  }
}

void Output::commit() {
  if (!temporary_path_.empty() && std::rename(temporary_path_.c_str(), path_.c_str()) != 0) {
    fail();
  }
  temporary_path_.clear();
}

void Output::fail() const {
  const std::string reason = system_message(errno);
  throw std::runtime_error(concat({"cannot write ", path_, ": ", reason}));
}

}  // namespace larder
