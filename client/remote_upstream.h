#pragma once

#include "larder/client/local/upstream.h"
#include "larder/client/remote.h"

namespace larder {

/// The calls that carry responses and notices, over the wire. Thread-safe.
class RemoteUpstream final : public local::Upstream {
 public:
  explicit RemoteUpstream(Remote& remote) : remote_(remote) {}

  Response fetch(const Request& request, Deadline deadline) override;
  local::TrackedResponse fetch_tracked(const Request& request, std::optional<uint64_t> known_digest,
                                       Deadline deadline) override;
  std::vector<consistency::Verdict> confirm(const std::vector<consistency::Copy>& copies,
                                            Deadline deadline) override;

  consistency::Notices watch(consistency::Position after, Millis wait, Deadline deadline);

 private:
  Remote& remote_;
};

}  // namespace larder
