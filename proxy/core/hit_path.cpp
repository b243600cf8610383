#include "larder/proxy/core/hit_path.h"

#include "larder/cache/http/freshness.h"
#include "larder/cache/http/redirect.h"
#include "larder/proxy/core/engine.h"

namespace larder::proxy {
namespace {

// Object::hits counts up to kPopular and then stays, so a hot object's cache line is only read.
constexpr uint8_t kPopular = 4;
constexpr uint8_t kRefreshStarted = 255;

}  // namespace

HitPath::HitPath(Engine& engine, size_t thread)
    : engine_(engine), reader_(engine.store().reader(thread)) {}

std::optional<Reply> HitPath::answer(const Call& call) {
  const http::Request& request = call.request;
  const http::Directives directives = http::request_directives(request.headers);
  if (call.track || http::bypasses_cache(request, directives)) {
    return std::nullopt;
  }
  const TimePoint now = engine_.clock().now();
  std::optional<Reply> reply;
  bool refresh = false;
  const auto use = [&](const Object& object) {
    const http::StoredResponse* stored = object.select(request.headers);
    if (stored == nullptr || http::judge(*stored, directives, now) != http::Reuse::fresh ||
        (call.follow_redirects && http::is_redirect(stored->response))) {
      return false;
    }
    reply = reply_for_hit(*stored, lend_or_share(stored->response.body), request, now);
    refresh = !directives.only_if_cached && refresh_is_due(object, *stored, now);
    return true;
  };

  // Keys are in normal form, so a URL that is found as it was written needs no parsing.
  if (!reader_.read(request.url, use)) {
    const http::Url url = http::Url::parse(request.url, engine_.settings().encode_host);
    if (const std::string key = url.key(); key != request.url && url.credentials.empty()) {
      reader_.read(key, use);
    }
  }
  if (refresh) {
    engine_.refresh(request);
  }
  return reply;
}

http::Body HitPath::lend_or_share(const http::Body& body) {
  return body.size() <= kLargestLentBody ? http::Body(nullptr, lent_.assign(body.view())) : body;
}

// True once, for the first hit on a popular object in the last tenth of its lifetime.
bool HitPath::refresh_is_due(const Object& object, const http::StoredResponse& stored,
                             TimePoint now) const {
  uint8_t hits = object.hits.load(std::memory_order_relaxed);
  if (hits < kPopular) {
    object.hits.compare_exchange_strong(hits, hits + 1, std::memory_order_relaxed);
    return false;
  }
  // A copy that arrived nearly expired, from a CDN say, would only be replaced by another.
  const bool arrived_fresh = http::time_to_live(stored, stored.received) > stored.lifetime / 10;
  return hits == kPopular && engine_.settings().refresh_ahead && arrived_fresh &&
         http::is_about_to_expire(stored, now) &&
         object.hits.compare_exchange_strong(hits, kRefreshStarted, std::memory_order_relaxed);
}

}  // namespace larder::proxy
