#pragma once

#include <optional>

#include "larder/proxy/core/call.h"
#include "larder/proxy/core/reply.h"
#include "larder/proxy/core/store.h"

namespace larder::proxy {

class Engine;

/// Answers fresh hits on the serving thread that read the call. Everything else is the engine's.
/// One for each serving thread; not thread-safe.
class HitPath {
 public:
  /// A body up to this size is lent, not shared: threads that counted references to one hot body
  /// would take turns at its cache line.
  static constexpr size_t kLargestLentBody = 2048;

  HitPath(Engine& engine, size_t thread);

  /// The call must have been vetted. A lent body is good until the next call.
  /// Throws Error for a malformed URL.
  std::optional<Reply> answer(const Call& call);

 private:
  http::Body lend_or_share(const http::Body& body);
  bool refresh_is_due(const Object& object, const http::StoredResponse& stored,
                      TimePoint now) const;

  Engine& engine_;
  Store::Reader& reader_;
  std::string lent_;
};

}  // namespace larder::proxy
