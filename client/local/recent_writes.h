#pragma once

#include <deque>
#include <optional>
#include <string>

#include "larder/base/clock.h"
#include "larder/cache/http/url.h"

namespace larder::local {

/// When the app last wrote to a path or an origin. The proxy that gets the next read may not know:
/// the write may have gone straight to the origin, or through another proxy behind the same
/// address. Not thread-safe.
class RecentWrites {
 public:
  enum class Reach { path, origin };
  /// A POST through the proxy may be a question, which leaves the answers to other POSTs true.
  enum class Sort { post, other };

  /// Without a folder they are only in memory.
  explicit RecentWrites(const std::string& folder);

  void add(const http::Url& url, Sort sort, TimePoint time);

  /// With Sort::post, the others count too.
  std::optional<TimePoint> latest(const http::Url& url, Reach reach, Sort sort) const;

 private:
  struct Entry {
    std::string digest;
    TimePoint time;
  };

  void note(Entry entry);
  void save_latest(size_t count);

  std::string path_;
  std::deque<Entry> entries_;    // Oldest first.
  std::optional<size_t> lines_;  // In the file. Nothing unless it can be appended to.
};

}  // namespace larder::local
