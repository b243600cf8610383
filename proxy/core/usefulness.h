#pragma once

#include "larder/cache/cache.h"
#include "larder/proxy/rules/plan.h"

namespace larder::proxy {

/// Remembers for a while which keys' responses were of no use to other callers. It is used on the
/// engine's thread only.
class Usefulness {
 public:
  explicit Usefulness(const Clock& clock);

  void note(const Plan& plan, bool was_useful);
  bool is_expected(const Plan& plan);

 private:
  const Clock& clock_;
  Cache<TimePoint> useless_until_;
};

}  // namespace larder::proxy
