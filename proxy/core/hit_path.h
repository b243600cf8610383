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
  HitPath(Engine& engine, size_t thread);

  /// The call must have been vetted. Throws Error for a malformed URL.
  std::optional<Reply> answer(const Call& call);

 private:
  bool refresh_is_due(const Object& object, const http::StoredResponse& stored,
                      TimePoint now) const;

  Engine& engine_;
  Store::Reader& reader_;
};

}  // namespace larder::proxy
