#include "larder/cache/disk/disk_store.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/hash.h"

namespace larder::disk {
namespace {

constexpr uint64_t kBlockBytes = 4096;
constexpr std::string_view kEntrySuffix = ".entry";
constexpr const char* kUnfinishedName = "unfinished.part";

// Two keys with one hash share a file, whose label says whose it is.
std::string id_of(uint64_t hash) {
  return {reinterpret_cast<const char*>(&hash), sizeof hash};
}

std::string id_of(std::string_view key) {
  return id_of(hash_bytes(key));
}

std::string file_name_of(std::string_view key) {
  return concat({to_hex(hash_bytes(key)), kEntrySuffix});
}

DIR* open_folder(const std::string& path) {
  for (size_t slash = 0; slash != std::string::npos;) {
    slash = path.find('/', slash + 1);
    ::mkdir(path.substr(0, slash).c_str(), 0700);
  }
  const int mkdir_error = errno;
  DIR* folder = ::opendir(path.c_str());
  if (folder == nullptr) {
    const std::string reason = system_message(errno == ENOENT ? mkdir_error : errno);
    throw UsageError(concat({"cannot use the folder ", quote(path), ": ", reason}));
  }
  return folder;
}

struct OpenEntry {
  FileDescriptor file;
  struct stat status {};
  std::optional<EntryHead> head;
};

OpenEntry open_entry(int folder, const std::string& name) {
  OpenEntry entry{
      FileDescriptor(::openat(folder, name.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK))};
  if (entry.file && ::fstat(entry.file.get(), &entry.status) == 0) {
    entry.head = read_entry_head(entry.file, static_cast<uint64_t>(entry.status.st_size));
  }
  return entry;
}

std::pair<int64_t, int64_t> modification_time(const struct stat& status) {
#ifdef __APPLE__
  return {status.st_mtimespec.tv_sec, status.st_mtimespec.tv_nsec};
#else
  return {status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
#endif
}

}  // namespace

DiskStore::DiskStore(DiskOptions options)
    : options_(std::move(options)),
      folder_(open_folder(options_.folder), ::closedir),
      evictable_({.capacity = options_.capacity,
                  .policy = "lru",
                  .on_evict =
                      [this](std::string_view id) {
                        const Label& label = *evictable_.find(id);
                        remove_file(file_name_of(label.key));
                        if (options_.on_evict) {
                          options_.on_evict(label);
                        }
                      }}),
      pinned_({.capacity = UINT64_MAX, .policy = "fifo"}) {
  if (::flock(folder(), LOCK_EX | LOCK_NB) != 0) {
    throw UsageError(concat({"the folder ", quote(options_.folder),
                             " is in use by another Larder cache; give each its own"}));
  }
  if (::faccessat(folder(), ".", W_OK, 0) != 0) {
    const std::string reason = system_message(errno);
    throw UsageError(concat({"cannot write to the folder ", quote(options_.folder), ": ", reason}));
  }
  ::unlinkat(folder(), kUnfinishedName, 0);
}

bool DiskStore::index_some(size_t files) {
  for (; !indexed_ && files > 0; --files) {
    if (const dirent* file = ::readdir(folder_.get()); file == nullptr) {
      finish_index();
    } else if (std::string_view(file->d_name).ends_with(kEntrySuffix)) {
      index_file(file->d_name);
    }
  }
  return indexed_;
}

std::optional<std::string> DiskStore::get(std::string_view key) {
  const OpenEntry entry = open_entry(folder(), file_name_of(key));
  if (lost_a_removal_ || !entry.file || (entry.head && entry.head->label.key != key)) {
    return std::nullopt;
  }
  std::optional<std::string> value =
      entry.head ? read_entry_value(entry.file, *entry.head) : std::nullopt;
  if (value) {
    count_use(key);
  } else {
    ++counts_.failures;
    erase(key);
  }
  return value;
}

bool DiskStore::contains(std::string_view key) const {
  const std::string id = id_of(key);
  return evictable_.contains(id) || pinned_.contains(id);
}

void DiskStore::count_use(std::string_view key) {
  evictable_.get(id_of(key));
}

std::shared_ptr<const Label> DiskStore::label_with_hash(uint64_t hash) const {
  const std::string id = id_of(hash);
  const auto found = evictable_.contains(id) ? evictable_.find(id) : pinned_.find(id);
  return found ? found.share() : nullptr;
}

bool DiskStore::put(const Label& label, std::string_view value) {
  const std::string head = encode_entry_head(label, value);
  if (!indexed_) {
    bytes_ahead_of_index_ += head.size() + value.size() + kBlockBytes;
    if (bytes_ahead_of_index_ <= options_.capacity / 16 && !label.pinned) {
      return put_ahead_of_index(label, head, value);
    }
    index_some(SIZE_MAX);
  }
  // Room is made first, so that the folder is within its bound at every moment.
  erase(label.key);
  if (!add_to_index(std::make_shared<const Label>(label), head.size() + value.size())) {
    return false;
  }
  const bool written = write_file(file_name_of(label.key), head, value);
  if (!written) {
    remove_from_index(id_of(label.key));
  }
  return written;
}

bool DiskStore::put_ahead_of_index(const Label& label, std::string_view head,
                                   std::string_view value) {
  erase(label.key);
  const std::string name = file_name_of(label.key);
  const bool written = write_file(name, head, value);
  if (written) {
    index_file(name);
  }
  return written;
}

bool DiskStore::erase(std::string_view key) {
  found_.erase(id_of(key));
  remove_from_index(id_of(key));
  return remove_file(file_name_of(key));
}

void DiskStore::for_each(const std::function<void(const Label&)>& visit) {
  index_some(SIZE_MAX);
  for (const Cache<Label>* index : {&evictable_, &pinned_}) {
    index->scan(0, SIZE_MAX, [&](std::string_view /*id*/, const Label& label) { visit(label); });
  }
}

bool DiskStore::commit_removals() {
  has_uncommitted_removals_ = has_uncommitted_removals_ && ::fsync(folder()) != 0;
  return !has_uncommitted_removals_ && !lost_a_removal_;
}

// A file that cannot be indexed has to go, or it would escape both the bound and purges.
void DiskStore::index_file(const std::string& name) {
  OpenEntry entry = open_entry(folder(), name);
  if (entry.head && file_name_of(entry.head->label.key) == name) {
    const std::string id = id_of(entry.head->label.key);
    found_[id] = {std::make_shared<const Label>(std::move(entry.head->label)),
                  static_cast<uint64_t>(entry.status.st_size), modification_time(entry.status)};
  } else if (remove_file(name)) {
    ++counts_.failures;
  }
}

// Reads leave no trace on disk, which spares flash. So the order starts as that of the writes.
void DiskStore::finish_index() {
  indexed_ = true;
  std::vector<Found> by_age;
  for (auto& [id, found] : std::exchange(found_, {})) {
    by_age.push_back(std::move(found));
  }
  std::sort(by_age.begin(), by_age.end(),
            [](const Found& a, const Found& b) { return a.written < b.written; });
  for (const Found& found : by_age) {
    if (!add_to_index(found.label, found.file_size)) {
      remove_file(file_name_of(found.label->key));
    }
  }
}

bool DiskStore::add_to_index(std::shared_ptr<const Label> label, uint64_t file_size) {
  const uint64_t blocks = (file_size + kBlockBytes - 1) / kBlockBytes;
  const Weight weight{std::max(blocks * kBlockBytes, options_.capacity / options_.most_entries)};
  const std::string id = id_of(label->key);
  if (!label->pinned) {
    return evictable_.put(id, std::move(label), weight);
  }
  if (weight.size > evictable_.capacity()) {
    return false;
  }
  evictable_.resize(evictable_.capacity() - weight.size);
  return pinned_.put(id, std::move(label), weight);
}

void DiskStore::remove_from_index(const std::string& id) {
  evictable_.erase(id);
  if (pinned_.erase(id)) {
    evictable_.resize(options_.capacity - pinned_.used_bytes());
  }
}

bool DiskStore::write_file(const std::string& name, std::string_view head, std::string_view value) {
  const FileDescriptor file(
      ::openat(folder(), kUnfinishedName, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
  last_write_failed_ = !file || !write_all(file.get(), head) || !write_all(file.get(), value) ||
                       ::renameat(folder(), kUnfinishedName, folder(), name.c_str()) != 0;
  if (last_write_failed_) {
    ++counts_.failures;
    ::unlinkat(folder(), kUnfinishedName, 0);
    return false;
  }
  ++counts_.writes;
  counts_.written_bytes += head.size() + value.size();
  return true;
}

bool DiskStore::remove_file(const std::string& name) {
  if (::unlinkat(folder(), name.c_str(), 0) == 0) {
    has_uncommitted_removals_ = true;
    return true;
  }
  if (errno != ENOENT && errno != EISDIR) {
    ++counts_.failures;
    lost_a_removal_ = true;
  }
  return false;
}

}  // namespace larder::disk
