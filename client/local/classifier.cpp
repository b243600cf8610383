#include "larder/client/local/classifier.h"

#include "larder/base/text.h"
#include "larder/base/units.h"

namespace larder::local {
namespace {

// Reuse within this time is one screen being scrolled back and forth, which memory covers.
constexpr Millis kOneSitting = std::chrono::minutes(10);

constexpr Millis kLongLifetime = std::chrono::hours(24);
constexpr uint64_t kLargestUnprovenBody = kMiB;

bool is_stream(std::string_view type) {
  return type.starts_with("video/") || type.starts_with("audio/") || contains(type, "mpegurl") ||
         type.starts_with("application/mp4") || type.starts_with("application/dash");
}

// What an app is made of, as opposed to what it shows. Pictures in a feed have long lifetimes too,
// yet most are seen once.
bool is_asset(std::string_view type) {
  return type.starts_with("text/") || contains(type, "font") || contains(type, "javascript") ||
         contains(type, "json") || contains(type, "wasm") || contains(type, "svg");
}

}  // namespace

Keep classify(const http::StoredResponse& stored, Usage usage) {
  const std::string type = to_lower(stored.response.headers.first("Content-Type").value_or(""));
  if (is_stream(type)) {
    return usage.downloads > 2 ? Keep::lasting : Keep::once;
  }
  const bool has_proven_itself = usage.downloads > 1 || usage.since_first_use > kOneSitting;
  const bool is_likely_to = is_asset(type) && stored.lifetime >= kLongLifetime &&
                            stored.response.body.size() <= kLargestUnprovenBody;
  return has_proven_itself || is_likely_to ? Keep::lasting : Keep::briefly;
}

}  // namespace larder::local
