#pragma once

#include <mutex>

#include "larder/client/local/background.h"
#include "larder/client/local/recent_writes.h"
#include "larder/client/local/upstream.h"
#include "larder/client/local/vouching.h"

namespace larder::local {

using Lock = std::unique_lock<std::mutex>;

/// Gives a lock up for as long as it lives.
class Unlocked {
 public:
  explicit Unlocked(Lock& lock) : lock_(lock) { lock_.unlock(); }
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;
  ~Unlocked() { lock_.lock(); }

 private:
  Lock& lock_;
};

/// What the parts of a local cache share. The mutex guards all that follows it, and those parts.
struct Holdings {
  /// Throws UsageError.
  Holdings(const LocalCacheOptions& given, Upstream& proxy)
      : upstream(proxy),
        clock(*given.clock),
        options(with_clock(given, clock)),
        catalogue(options),
        vouching(options, catalogue, clock),
        writes(options.folder) {}

  Upstream& upstream;
  DeviceClock clock;
  const LocalCacheOptions options;

  mutable std::mutex mutex;
  Catalogue catalogue;
  Vouching vouching;
  RecentWrites writes;
  LocalCacheStats stats;
  /// Fires when the network may have become another. It interrupts work in the background.
  std::shared_ptr<Latch> network_gone = std::make_shared<Latch>();
  /// The last question went unanswered for long, and nothing has come since.
  bool is_silent = false;

 private:
  static LocalCacheOptions with_clock(LocalCacheOptions given, const Clock& corrected) {
    given.clock = &corrected;
    return given;
  }
};

}  // namespace larder::local
