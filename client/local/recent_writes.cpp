#include "larder/client/local/recent_writes.h"

#include <fcntl.h>

#include <cstdio>

#include "larder/base/error.h"
#include "larder/base/files.h"
#include "larder/base/text.h"
#include "larder/cache/http/internal/query.h"
#include "larder/client/local/sha256.h"

namespace larder::local {
namespace {

constexpr std::string_view kFormatOfWrites = "larder-okhttp-writes 1\n";
constexpr size_t kMostWrittenPlaces = 2048;

// Without escapes and query, since a proxy takes several spellings for one URL.
std::string digest_of_place(const http::Url& url, RecentWrites::Reach reach,
                            RecentWrites::Sort sort) {
  const std::string path = http::decode_escapes(http::without_query(url.target));
  return sha256(
      concat({sort == RecentWrites::Sort::post ? "post " : "", url.scheme, "://", url.host, ":",
              std::to_string(url.port), reach == RecentWrites::Reach::path ? path : ""}));
}

}  // namespace

RecentWrites::RecentWrites(const std::string& folder)
    : path_(folder.empty() ? "" : folder + "/okhttp-writes") {
  std::string text;
  try {
    text = read_file(path_, kMiB);
  } catch (const UsageError&) {
    return;  // There is no file yet.
  }
  if (!text.starts_with(kFormatOfWrites)) {
    return;
  }
  const auto lines = split(std::string_view(text).substr(kFormatOfWrites.size()), '\n');
  for (const std::string_view line : lines) {
    const size_t space = line.find(' ');
    if (const auto time = parse_unsigned(line.substr(space + 1)); time && *time <= INT64_MAX / 2) {
      note({std::string(line.substr(0, space)), TimePoint(Millis(*time))});
    }
  }
  lines_ = text.ends_with('\n') ? std::optional(lines.size()) : std::nullopt;
}

void RecentWrites::add(const http::Url& url, Sort sort, TimePoint time) {
  note({digest_of_place(url, Reach::path, sort), time});
  note({digest_of_place(url, Reach::origin, sort), time});
  if (!path_.empty()) {
    save_latest(2);
  }
}

std::optional<TimePoint> RecentWrites::latest(const http::Url& url, Reach reach, Sort sort) const {
  if (entries_.empty()) {
    return std::nullopt;
  }
  const std::string other = digest_of_place(url, reach, Sort::other);
  const std::string asked = digest_of_place(url, reach, sort);
  const auto found = std::find_if(entries_.rbegin(), entries_.rend(), [&](const Entry& entry) {
    return entry.digest == other || entry.digest == asked;
  });
  return found != entries_.rend() ? std::optional(found->time) : std::nullopt;
}

void RecentWrites::note(Entry entry) {
  std::erase_if(entries_, [&](const Entry& other) { return other.digest == entry.digest; });
  entries_.push_back(std::move(entry));
  if (entries_.size() > kMostWrittenPlaces) {
    entries_.pop_front();
  }
}

// If the file cannot be written, memory still knows.
void RecentWrites::save_latest(size_t count) {
  const auto lines_from = [&](size_t first) {
    std::string lines;
    for (size_t i = first; i < entries_.size(); ++i) {
      lines += concat({entries_[i].digest, " ",
                       std::to_string(entries_[i].time.time_since_epoch().count()), "\n"});
    }
    return lines;
  };
  if (lines_ && *lines_ < 2 * kMostWrittenPlaces) {
    const FileDescriptor file(::open(path_.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC));
    if (file && write_all(file.get(), lines_from(entries_.size() - count))) {
      *lines_ += count;
      return;
    }
  }
  const std::string draft = path_ + ".part";
  const FileDescriptor file(::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
  const bool is_saved = file && write_all(file.get(), concat({kFormatOfWrites, lines_from(0)})) &&
                        std::rename(draft.c_str(), path_.c_str()) == 0;
  lines_ = is_saved ? std::optional(entries_.size()) : std::nullopt;
}

}  // namespace larder::local
