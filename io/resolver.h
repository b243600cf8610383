#pragma once

#include <functional>
#include <memory>
#include <unordered_map>
#include <vector>

#include "larder/base/internal/result.h"
#include "larder/cache/cache.h"
#include "larder/io/event_loop.h"
#include "larder/io/ip_address.h"

namespace larder::io {

using Addresses = std::vector<IpAddress>;

/// Looks a name up and may block for as long as it likes. Throws Error.
using Lookup = std::function<Addresses(const std::string& host)>;

/// getaddrinfo().
Addresses system_lookup(const std::string& host);

/// Resolves each name on a thread of its own, so a slow name delays nothing else, and remembers
/// the answers briefly. libcurl's own resolver would block its loop whenever a transfer is given
/// up during a lookup. It is used on its loop's thread only.
class Resolver {
 public:
  using Callback = std::function<void(const Result<Addresses>&)>;

  Resolver(EventLoop& loop, Lookup lookup, const Clock& clock = system_clock());
  Resolver(const Resolver&) = delete;
  Resolver& operator=(const Resolver&) = delete;

  /// Does not wait for lookups that are under way.
  ~Resolver();

  /// The addresses of a literal or of a name that was resolved lately.
  std::optional<Addresses> known(const std::string& host);

  /// Calls back later, if the callback is still alive then. Throws Error (overloaded).
  void resolve(const std::string& host, std::weak_ptr<Callback> callback);

 private:
  struct Mailbox;
  struct Remembered {
    Addresses addresses;
    TimePoint since;
  };

  void start_lookup(const std::string& host);
  void finish(const std::string& host, const Result<Addresses>& result);

  const Clock& clock_;
  Lookup lookup_;
  std::shared_ptr<Mailbox> mailbox_;
  Cache<Remembered> remembered_;
  std::unordered_map<std::string, std::vector<std::weak_ptr<Callback>>> waiting_;
};

}  // namespace larder::io
