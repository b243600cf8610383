#pragma once

#include "larder/client/local/upstream.h"
#include "larder/client/remote.h"

namespace larder {

/// The calls that carry responses and notices, over the wire. Thread-safe.
class RemoteUpstream final : public local::Upstream {
 public:
  /// A local cache must not have its calls spread over several proxies.
  RemoteUpstream(Remote& remote, bool spreads) : remote_(remote), spreads_(spreads) {}

  Response fetch(const Request& request, Deadline deadline) override;
  local::TrackedResponse fetch_tracked(const Request& request, std::optional<uint64_t> known_digest,
                                       Deadline deadline) override;
  std::vector<consistency::Verdict> confirm(const std::vector<consistency::Copy>& copies,
                                            Deadline deadline) override;

  consistency::Notices watch(consistency::Position after, Millis wait, Deadline deadline);

 private:
  Remote& remote_;
  bool spreads_;
};

}  // namespace larder
