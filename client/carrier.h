#pragma once

#include "larder/client/compact.h"
#include "larder/client/deadline.h"

namespace larder {

/// What decides the address that a call goes to. A value type.
struct Routing {
  /// Any address will do. Other calls keep to one, since stamps and cursors are one proxy's.
  bool spread = false;
  /// A write or purge. Calls for its URL follow it for a moment, until a fleet has heard of it.
  bool changes = false;
  std::string_view url;  ///< Empty for all.
};

enum class Retry { allowed, only_if_unsent, never };

/// One call of the IDL. A value type.
struct RemoteCall {
  std::string_view method;
  compact::Fields arguments;
  Retry retry = Retry::allowed;
  Routing routing;
  bool resumes = false;  ///< A reply that breaks off is thrown as Broken, and not asked for again.
};

/// The start of an unframed reply whose connection has failed. It is no Error, since the caller
/// that asked for it always catches it.
struct Broken : std::exception {
  /// With less, it is as good to start again.
  static constexpr size_t kLeastBytes = 1024;

  explicit Broken(std::string bytes) : arrived(std::move(bytes)) {}

  std::string arrived;
};

/// Takes calls to a proxy. Implementations are thread-safe.
class Carrier {
 public:
  virtual ~Carrier() = default;

  /// Throws Error, also for the proxy's ProxyError, Interrupted and Broken.
  virtual compact::Reply call(const RemoteCall& call, Deadline deadline) = 0;

  /// The network may have changed, and its connections have died without a word.
  virtual void forget_connections() = 0;
};

}  // namespace larder
