#pragma once

#include "larder/client/carrier.h"
#include "larder/client/local/upstream.h"
#include "larder/client/translate.h"

namespace larder {

/// The calls that carry responses and notices, over the wire. Thread-safe.
class RemoteUpstream final : public local::Upstream {
 public:
  /// A value type.
  struct Manner {
    bool spreads = false;  ///< A local cache must not have its calls spread over several proxies.
    bool accepts_deflate = false;
    bool abridges = false;
    uint64_t listener = 0;
  };

  RemoteUpstream(Carrier& carrier, Manner manner) : carrier_(carrier), manner_(manner) {}

  Response fetch(const Request& request, Deadline deadline) override;
  local::TrackedResponse fetch_tracked(const Request& request, const local::Known& known,
                                       Deadline deadline) override;
  std::vector<consistency::Verdict> confirm(const std::vector<consistency::Copy>& copies,
                                            Deadline deadline) override;
  consistency::Notices watch(consistency::Watch watch, Millis wait, Deadline deadline) override;

 private:
  local::TrackedResponse call_fetch(const Request& request, const Tracking& tracking,
                                    Deadline deadline);
  local::TrackedResponse call_abridged(const Request& request, Tracking tracking,
                                       Deadline deadline);
  local::TrackedResponse call_to_the_end(const Request& request, const Abridged& abridged,
                                         Tracking tracking, Retry retry, Deadline deadline);

  Carrier& carrier_;
  const Manner manner_;
  Abridger abridger_;
};

}  // namespace larder
