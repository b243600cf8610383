#include "larder/workloads/simulate/proxy_model.h"

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/cache.h"

namespace larder::workloads {
namespace {

// These mirror the proxy's, and an end-to-end test holds the two together.
constexpr uint64_t kObjectBytes = 64;
constexpr uint64_t kLargestInlineBody = 2048;
constexpr uint64_t kBytesForOutsideBody = 176;
constexpr uint64_t kLargestWholeBody = 15 * kMiB;
constexpr uint64_t kLargestObject = kGiB;

// Most logs leave out the scheme and the host, and traces have numbers for URLs.
constexpr uint64_t kShortestUrl = 40;

bool is_marked(const Trace& trace, uint32_t object) {
  return object < trace.unstorable.size() && trace.unstorable[object];
}

}  // namespace

ProxyModel::ProxyModel(const Trace& trace, uint64_t header_bytes)
    : trace_(trace),
      header_bytes_(header_bytes),
      url_bytes_(
          std::max(kShortestUrl, trace.key_bytes / std::max<size_t>(trace.sizes.size(), 1))) {}

uint64_t ProxyModel::overhead_under(std::string_view policy) const {
  Cache<char> cache({.capacity = kGiB, .policy = std::string(policy), .count_overhead = true});
  cache.put(std::string(url_bytes_, 'u'), nullptr, {.size = kObjectBytes});
  return cache.used_bytes() + header_bytes_;
}

uint64_t ProxyModel::usual_overhead() const {
  return overhead_under(kDefaultPolicy);
}

Weigher ProxyModel::weigher(std::string_view policy, uint64_t capacity) const {
  const uint64_t largest = std::clamp(capacity / 4 * 3, kLargestWholeBody, kLargestObject);
  return [this, largest, overhead = overhead_under(policy)](uint32_t object) {
    const uint64_t size = trace_.sizes[object];
    if (size > largest || is_marked(trace_, object)) {
      return kNeverStored;
    }
    return size + overhead + (size > kLargestInlineBody ? kBytesForOutsideBody : 0);
  };
}

uint64_t ProxyModel::bytes_for_everything() const {
  const Weigher weigh = weigher(kDefaultPolicy, UINT64_MAX);
  return trace_.total_over_objects(
      [&](uint32_t object) { return weigh(object) == kNeverStored ? 0 : weigh(object); });
}

std::vector<std::string> describe_unstored(const Trace& trace) {
  std::vector<std::string> sentences;
  const auto describe = [&](std::string_view what, const auto& is_such) {
    const auto requests = std::count_if(trace.requests.begin(), trace.requests.end(), is_such);
    if (requests > 0) {
      sentences.push_back(
          concat({std::to_string(requests), " of ", std::to_string(trace.requests.size()),
                  " requests are for objects ", what}));
    }
  };
  describe("that the log says may not be stored, so a proxy misses them unless a rule gives a ttl",
           [&](uint32_t object) { return is_marked(trace, object); });
  describe("over 1 GiB, which a proxy does not store unless --max-object-size is raised",
           [&](uint32_t object) { return trace.sizes[object] > kLargestObject; });
  describe(
      "over --max-body-size (15 MiB), which a proxy does not store if they take over three "
      "quarters "
      "of its cache, and which Thrift callers must ask for by ranges",
      [&](uint32_t object) {
        return trace.sizes[object] > kLargestWholeBody && trace.sizes[object] <= kLargestObject;
      });
  return sentences;
}

}  // namespace larder::workloads
