#pragma once

#include "larder/base/error.h"
#include "larder/cache/consistency/messages.h"
#include "larder/client/deadline.h"
#include "larder/client/types.h"

namespace larder::local {

/// The failure of a GET that the proxy has found to be a write. It may have taken effect.
class FailedWrite : public Error {
 public:
  using Error::Error;
};

struct TrackedResponse {
  Response response;
  std::optional<consistency::Stamp> stamp;
  bool body_omitted = false;
  Millis lifetime{};  ///< What the proxy grants of cache_for. Zero for a write, poll or failure.
  bool ends_with_writes = false;
};

/// What the device has already of what it asks for. A value type.
struct Known {
  std::optional<uint64_t> digest;        ///< Of a copy that may be confirmed.
  const http::Response* base = nullptr;  ///< That copy, or an earlier one. Null if there is none.
};

/// What the local cache needs of a proxy. Its members throw Error, and are thread-safe.
class Upstream {
 public:
  virtual ~Upstream() = default;

  virtual Response fetch(const Request& request, Deadline deadline) = 0;
  virtual TrackedResponse fetch_tracked(const Request& request, const Known& known,
                                        Deadline deadline) = 0;
  virtual std::vector<consistency::Verdict> confirm(const std::vector<consistency::Copy>& copies,
                                                    Deadline deadline) = 0;
  /// The upstream fills in the listener.
  virtual consistency::Notices watch(consistency::Watch watch, Millis wait, Deadline deadline) = 0;
};

}  // namespace larder::local
