#include "larder/client/output.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <tuple>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/hash.h"

namespace larder {

namespace {

bool is_same_file(const struct stat& a, const struct stat& b) {
  return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

// As with /dev/stdout. A new file in its place would not be the one that the shell has open.
bool is_standard_stream(const struct stat& file) {
  struct stat stream {};
  return (::fstat(STDOUT_FILENO, &stream) == 0 && is_same_file(file, stream)) ||
         (::fstat(STDERR_FILENO, &stream) == 0 && is_same_file(file, stream));
}

// Where a path's links end, whether or not a file is there yet.
std::string end_of_links(std::string path) {
  constexpr int kMostLinks = 40;
  std::array<char, PATH_MAX> buffer{};
  for (int links = 0; links < kMostLinks; ++links) {
    const ssize_t size = ::readlink(path.c_str(), buffer.data(), buffer.size());
    if (size <= 0) {
      break;
    }
    const std::string_view target(buffer.data(), static_cast<size_t>(size));
    path.resize(target.starts_with('/') ? 0 : path.rfind('/') + 1);
    path += target;
  }
  return path;
}

}  // namespace

Output::Output(const std::string& path) : path_(path) {
  if (path.empty() || path == "-") {
    path_ = "standard output";
    file_ = FileDescriptor(::dup(STDOUT_FILENO));
    return;
  }
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) {
    if (errno == ENOENT) {
      open_beside(0666);
    }
  } else if (!S_ISREG(status.st_mode)) {
    file_ = FileDescriptor(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
  } else if (is_standard_stream(status) || status.st_nlink == 0) {
    file_ = FileDescriptor(::open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC));
  } else if (open_beside(0600)) {
    // Only root may give a file away, and some file systems have neither owners nor modes.
    std::ignore = ::fchown(file_.get(), status.st_uid, status.st_gid) == 0 ||
                  ::fchown(file_.get(), static_cast<uid_t>(-1), status.st_gid) == 0;
    ::fchmod(file_.get(), status.st_mode & 0777);
  }
  if (!file_) {
    const std::string reason = system_message(errno);
    throw UsageError(concat({"cannot write ", quote(path), ": ", reason}));
  }
}

bool Output::open_beside(unsigned mode) {
  path_ = end_of_links(path_);
  temporary_path_ = concat({path_, ".", to_hex(random_seed()), ".part"});
  file_ = FileDescriptor(
      ::open(temporary_path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode));
  return static_cast<bool>(file_);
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
  // Some file systems report a full disk only at the sync.
  if (replaces_file() &&
      (::fsync(file_.get()) != 0 || std::rename(temporary_path_.c_str(), path_.c_str()) != 0)) {
    fail();
  }
  temporary_path_.clear();
}

void Output::fail() const {
  const std::string reason = system_message(errno);
  throw std::runtime_error(concat({"cannot write ", path_, ": ", reason}));
}

}  // namespace larder
