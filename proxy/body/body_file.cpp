#include "larder/proxy/body/body_file.h"

#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "larder/cache/hash.h"

namespace larder::proxy {
namespace {

using FileTime = std::pair<int64_t, int64_t>;

FileTime time_in(const timespec& time) {
  return {time.tv_sec, time.tv_nsec};
}

}  // namespace

BodyFile::BodyFile(const disk::OpenValue& value, uint64_t offset, uint64_t size)
    : value_(value),
      offset_(value.offset + offset),
      size_(size),
      mapping_(::mmap(nullptr, offset_ + size_, PROT_NONE, MAP_SHARED, value.file.get(), 0)) {}

BodyFile::~BodyFile() {
  if (mapping_ != MAP_FAILED) {
    ::munmap(mapping_, offset_ + size_);
  }
}

std::unique_ptr<BodyFile> BodyFile::of(const disk::OpenValue& value, uint64_t offset,
                                       std::string_view bytes) {
  // A socket holds the file's own pages after the last check, so the file must refuse writes.
  struct stat status {};
  if (::fstat(value.file.get(), &status) != 0 || (status.st_mode & ACCESSPERMS) != S_IRUSR) {
    ::fchmod(value.file.get(), S_IRUSR);
    return nullptr;
  }
  // A second change within one tick of the system's clock may leave a file's times as they are.
  timespec tick{};
  ::clock_gettime(CLOCK_REALTIME_COARSE, &tick);
  std::unique_ptr<BodyFile> file(new BodyFile(value, offset, bytes.size()));
  if (value.changed >= time_in(tick) || file->mapping_ == MAP_FAILED ||
      !file->is_ready(0, bytes.size())) {
    return nullptr;
  }
  for (size_t first = 0; first < bytes.size(); first += kBlockBytes) {
    file->checksums_.push_back(hash_bytes(bytes.substr(first, kBlockBytes)));
  }
  return file;
}

bool BodyFile::is_trusted() const {
  struct stat status {};
  return !has_left_memory_.load(std::memory_order_relaxed) &&
         ::fstat(value_.file.get(), &status) == 0 && time_in(status.st_ctim) == value_.changed;
}

bool BodyFile::is_ready(uint64_t first, uint64_t end) const {
  static const auto page = static_cast<uint64_t>(::sysconf(_SC_PAGESIZE));
  std::array<unsigned char, 512> residence;
  const uint64_t last = (offset_ + end + page - 1) / page;
  for (uint64_t next = (offset_ + first) / page; next < last; next += residence.size()) {
    const uint64_t count = std::min<uint64_t>(last - next, residence.size());
    if (::mincore(static_cast<char*>(mapping_) + next * page, count * page, residence.data()) !=
            0 ||
        !std::all_of(residence.data(), residence.data() + count,
                     [](unsigned char bits) { return (bits & 1) != 0; })) {
      has_left_memory_.store(true, std::memory_order_relaxed);
    }
  }
  return is_trusted();
}

ssize_t BodyFile::send(int socket, uint64_t first, uint64_t end) const {
  auto position = static_cast<off_t>(offset_ + first);
  const ssize_t count = ::sendfile(socket, value_.file.get(), &position, end - first);
  return count < 0 ? -errno : count;
}

// A write to any block counts, since a socket may still hold that one's pages.
bool BodyFile::verify(uint64_t position) const {
  const uint64_t block = position / kBlockBytes;
  std::string bytes(std::min(kBlockBytes, size_ - block * kBlockBytes), '\0');
  const ssize_t count = ::pread(value_.file.get(), bytes.data(), bytes.size(),
                                static_cast<off_t>(offset_ + block * kBlockBytes));
  struct stat status {};
  return count == static_cast<ssize_t>(bytes.size()) && hash_bytes(bytes) == checksums_[block] &&
         ::fstat(value_.file.get(), &status) == 0 && time_in(status.st_mtim) == value_.written;
}

}  // namespace larder::proxy
