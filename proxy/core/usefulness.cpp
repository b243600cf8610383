#include "larder/proxy/core/usefulness.h"

#include "larder/cache/hash.h"

namespace larder::proxy {
namespace {

constexpr uint64_t kRememberedUrls = 16'384;
constexpr Seconds kRememberedFor(120);

// A URL may well be shareable for anonymous callers and private for those who signed in.
std::string usefulness_key(const Plan& plan) {
  const uint64_t hash =
      hash_bytes(plan.key.text(), http::carries_credentials(plan.request.headers) ? 1 : 0);
  return {reinterpret_cast<const char*>(&hash), sizeof hash};
}

}  // namespace

Usefulness::Usefulness(const Clock& clock)
    : clock_(clock), useless_until_({.capacity = kRememberedUrls, .policy = "lru"}) {}

void Usefulness::note(const Plan& plan, bool was_useful) {
  const std::string key = usefulness_key(plan);
  if (was_useful) {
    useless_until_.erase(key);
  } else {
    useless_until_.put(key, std::make_shared<TimePoint>(clock_.now() + kRememberedFor), {});
  }
}

bool Usefulness::is_expected(const Plan& plan) {
  const auto until = useless_until_.get(usefulness_key(plan));
  return !until || clock_.now() >= *until;
}

}  // namespace larder::proxy
