#include "larder/client/translate.h"

#include <algorithm>

namespace larder {

wire::Request translate(const Request& request, Millis time_left) {
  wire::Request translated;
  translated.url = request.url;
  // Defaults stay unset, which saves bytes over the air.
  if (request.method != "GET") {
    translated.__set_method(request.method);
  }
  for (const http::Header header : request.headers) {
    wire::Header& added = translated.headers.emplace_back();
    added.name = header.name;
    added.value = header.value;
  }
  translated.__isset.headers = !request.headers.empty();
  translated.body = request.body.view();
  translated.__isset.body = !request.body.empty();
  if (!request.follow_redirects) {
    translated.__set_follow_redirects(false);
  }
  if (request.cache_for != Seconds(0)) {
    translated.__set_cache_for_seconds(
        static_cast<int32_t>(std::clamp<int64_t>(request.cache_for.count(), -1, INT32_MAX)));
  }
  // The proxy gives up a little sooner, so that its reason, or a stale copy, still arrives.
  const Millis for_proxy = time_left - std::min<Millis>(time_left / 10, Seconds(1));
  translated.__set_timeout_ms(
      static_cast<int32_t>(std::clamp<int64_t>(for_proxy.count(), 1, INT32_MAX)));
  return translated;
}

Response translate(wire::Response response) {
  Response translated{.status = response.status,
                      .body = http::Body(std::move(response.body)),
                      .outcome = static_cast<Outcome>(response.outcome),
                      .age = Seconds(response.age_seconds),
                      .final_url = std::move(response.final_url),
                      .not_stored_reason = std::move(response.not_stored_reason)};
  for (const wire::Header& header : response.headers) {
    translated.headers.add(header.name, header.value);
  }
  return translated;
}

Explanation translate(const wire::Explanation& hop) {
  Explanation translated{.url = hop.url,
                         .method = hop.method,
                         .rule = hop.rule,
                         .status = hop.status,
                         .outcome = static_cast<Outcome>(hop.outcome),
                         .kept = hop.kept,
                         .reason = hop.reason,
                         .why = hop.why,
                         .remedy = hop.remedy};
  for (const wire::RequestPart& part : hop.parts) {
    (part.in_key ? translated.in_key : translated.not_in_key).push_back(part.name);
  }
  return translated;
}

Stats translate(const wire::Stats& stats) {
  Stats translated{.version = stats.version,
                   .uptime = Seconds(stats.uptime_seconds),
                   .outcomes = stats.outcomes,
                   .hit_ratio = stats.hit_ratio,
                   .byte_hit_ratio = stats.byte_hit_ratio,
                   .errors = stats.errors,
                   .origin_requests = stats.origin_requests,
                   .connections = stats.connections,
                   .origin_requests_avoided = stats.origin_requests_avoided};
  for (const wire::RuleStats& rule : stats.rules) {
    translated.rules.push_back(
        {rule.name, rule.origin_requests, rule.origin_requests_avoided, rule.queued});
  }
  for (const wire::PartitionStats& partition : stats.partitions) {
    translated.partitions.push_back({partition.name, partition.policy, partition.entries,
                                     partition.used_bytes, partition.capacity_bytes,
                                     partition.evictions});
  }
  return translated;
}

Listing translate(const wire::Listing& listing) {
  Listing translated;
  for (const wire::ListedEntry& entry : listing.entries) {
    translated.entries.push_back({entry.url, entry.status, entry.body_bytes,
                                  Seconds(entry.age_seconds), Seconds(entry.ttl_seconds),
                                  entry.partition});
  }
  if (listing.__isset.next_cursor) {
    translated.next_cursor = listing.next_cursor;
  }
  return translated;
}

}  // namespace larder
