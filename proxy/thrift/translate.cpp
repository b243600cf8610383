#include "larder/proxy/thrift/translate.h"

#include "larder/base/command_line.h"
#include "larder/base/text.h"

namespace larder::proxy {
namespace {

int64_t to_i64(uint64_t value) {
  return static_cast<int64_t>(value);
}

// The share of `amount` that falls to hits.
template <class Amount>
double hit_share(Amount amount) {
  uint64_t hits = 0;
  uint64_t all = 0;
  for (const Outcome outcome : kOutcomes) {
    all += amount(outcome);
    hits += counts_as_hit(outcome) ? amount(outcome) : 0;
  }
  return all == 0 ? 0 : static_cast<double>(hits) / static_cast<double>(all);
}

wire::Saved saved_in(const Saving& saving) {
  wire::Saved saved;
  saved.bytes = to_i64(saving.bytes);
  saved.seconds = to_seconds(Micros(saving.wait_micros));
  saved.input_tokens = to_i64(saving.input_tokens);
  saved.output_tokens = to_i64(saving.output_tokens);
  return saved;
}

std::vector<wire::RuleStats> stats_of(const Metrics::Held& parts) {
  std::vector<wire::RuleStats> all;
  for (const std::shared_ptr<const TrafficMetrics>& counts : parts) {
    const Saving saving = counts->saved.total();
    wire::RuleStats& stats = all.emplace_back();
    stats.name = counts->name;
    stats.origin_requests = to_i64(counts->origin_requests.value());
    stats.origin_requests_avoided = to_i64(saving.requests);
    stats.queued = to_i64(counts->queued.value());
    stats.__set_saved(saved_in(saving));
  }
  return all;
}

wire::TierStats stats_of(const TierMetrics& tier) {
  wire::TierStats stats;
  stats.name = tier.name;
  stats.is_up = tier.up.value() == 1;
  stats.hits = to_i64(tier.hits.value());
  stats.misses = to_i64(tier.misses.value());
  stats.writes = to_i64(tier.writes.value());
  stats.errors = to_i64(tier.errors.value());
  stats.pending_invalidations = to_i64(tier.owed.value());
  stats.used_bytes = to_i64(tier.used_bytes.value());
  stats.capacity_bytes = to_i64(tier.capacity_bytes);
  return stats;
}

}  // namespace

void translate(wire::Request& request, MemoryBudget& budget, ClientRequest& call) {
  call.request.url.swap(request.url);
  if (request.__isset.method && !request.method.empty()) {
    call.request.method = request.method;
  }
  if (request.__isset.headers) {
    for (const wire::Header& header : request.headers) {
      // Only spaces go: a line break has to be refused rather than trimmed away.
      std::string_view value = header.value;
      value.remove_prefix(std::min(value.find_first_not_of(" \t"), value.size()));
      call.request.headers.add(header.name, value.substr(0, value.find_last_not_of(" \t") + 1));
    }
  }
  if (request.__isset.body) {
    call.request.body = budget.track(request.body);
  }
  call.track = request.__isset.track && request.track;
  call.listener = request.__isset.listener ? static_cast<uint64_t>(request.listener) : 0;
  call.accepts_deflate = request.__isset.accepts_deflate && request.accepts_deflate;
  if (call.accepts_deflate && request.__isset.arrived_size && request.__isset.arrived_digest) {
    call.arrived_size = static_cast<uint64_t>(request.arrived_size);
    call.arrived_digest = static_cast<uint64_t>(request.arrived_digest);
  }
  if (request.__isset.known_digest) {
    call.known_digest = static_cast<uint64_t>(request.known_digest);
  }
  call.may_repeat = request.__isset.may_repeat && request.may_repeat;
  call.accepts_delta = request.__isset.accepts_delta && request.accepts_delta;
  call.base_digest = request.__isset.base_digest
                         ? std::optional(static_cast<uint64_t>(request.base_digest))
                         : call.known_digest;
  call.follow_redirects = !request.__isset.follow_redirects || request.follow_redirects;
  if (request.__isset.timeout_ms && request.timeout_ms < 0) {
    throw Error(ErrorCode::invalid_request,
                "timeout_ms is negative; leave it unset for no timeout");
  }
  if (request.__isset.timeout_ms && request.timeout_ms > 0) {
    call.timeout = Millis(request.timeout_ms);
  }
  if (request.__isset.cache_for_seconds && request.cache_for_seconds < 0) {
    throw Error(ErrorCode::invalid_request,
                "cache_for_seconds is negative; leave it unset to follow the origin's headers");
  }
  if (request.__isset.cache_for_seconds && request.cache_for_seconds > 0) {
    call.cache_for = Seconds(request.cache_for_seconds);
  }
}

Selection translate(const wire::Selection& selection) {
  const bool everything = selection.__isset.everything && selection.everything;
  if (int{selection.__isset.prefix} + int{selection.__isset.tag} + int{selection.__isset.id} +
          int{everything} !=
      1) {
    throw Error(ErrorCode::invalid_request, "set exactly one of prefix, tag, id and everything");
  }
  if (selection.__isset.prefix) {
    return {Selection::Kind::prefix, selection.prefix};
  }
  return {everything ? Selection::Kind::everything : Selection::Kind::tag, selection.tag};
}

wire::ProxyError translate(const Error& error) {
  wire::ProxyError translated;
  // The IDL has no code for a call whose caller has gone.
  const ErrorCode code =
      error.code() == ErrorCode::cancelled ? ErrorCode::origin_broken : error.code();
  translated.code = static_cast<wire::ErrorCode::type>(code);
  translated.message = printable(error.what());
  return translated;
}

wire::RecentCalls translate(const Activity::Page& page) {
  wire::RecentCalls translated;
  translated.cursor = page.until.time_since_epoch().count();
  translated.has_gap = page.has_gap;
  for (const RecentCall& recent : page.calls) {
    const PastCall& past = recent.call;
    wire::RecentCall& call = translated.calls.emplace_back();
    call.time_ms = recent.time.time_since_epoch().count();
    call.method = past.method;
    call.url = printable(past.url);
    call.status = past.status;
    call.outcome = recent.outcome;
    call.micros = past.elapsed / Micros(1);
    call.body_bytes = to_i64(past.body_bytes);
    call.rule = past.rule;
    call.profile = past.profile;
    call.id = past.copy.key != 0 ? past.copy.text() : "";
    call.reason = recent.reason;
    call.remedy = recent.remedy;
  }
  return translated;
}

std::vector<wire::Explanation> translate(const std::vector<Explanation>& explanations) {
  std::vector<wire::Explanation> hops;
  for (const Explanation& explanation : explanations) {
    wire::Explanation& hop = hops.emplace_back();
    hop.url = explanation.url;
    hop.method = explanation.method;
    hop.rule = explanation.rule;
    for (const bool in_key : {true, false}) {
      for (const std::string& name : in_key ? explanation.in_key : explanation.not_in_key) {
        wire::RequestPart& part = hop.parts.emplace_back();
        part.name = name;
        part.in_key = in_key;
      }
    }
    hop.status = explanation.status;
    hop.outcome = static_cast<wire::Outcome::type>(explanation.outcome);
    hop.kept = explanation.kept;
    hop.reason = explanation.reason;
    hop.why = explanation.why;
    hop.remedy = explanation.remedy;
    hop.__set_profile(explanation.profile);
    hop.__set_kind(explanation.kind);
  }
  return hops;
}

wire::Stats translate(const Metrics& metrics, const std::vector<PartitionUsage>& partitions) {
  CallMetrics calls;
  metrics.sum_calls(calls);
  wire::Stats stats;
  stats.version = version();
  stats.uptime_seconds = (system_clock().now() - metrics.started) / Seconds(1);
  for (const Outcome outcome : kOutcomes) {
    stats.outcomes[std::string(to_string(outcome))] = to_i64(calls.durations[outcome].count());
  }
  stats.hit_ratio = hit_share([&](Outcome outcome) { return calls.durations[outcome].count(); });
  stats.byte_hit_ratio =
      hit_share([&](Outcome outcome) { return calls.body_bytes[outcome].value(); });
  for (const ErrorCode code : kProxyErrorCodes) {
    stats.errors += to_i64(calls.errors[code].value());
  }
  stats.origin_requests = to_i64(metrics.engine.origin_durations.count());
  stats.connections = to_i64(metrics.connections);
  for (const PartitionUsage& usage : partitions) {
    wire::PartitionStats& partition = stats.partitions.emplace_back();
    partition.name = usage.name;
    partition.policy = usage.policy;
    partition.entries = to_i64(usage.entries);
    partition.used_bytes = to_i64(usage.used_bytes);
    partition.capacity_bytes = to_i64(usage.capacity_bytes);
    partition.evictions = to_i64(usage.evictions);
  }
  const Saving saving = metrics.saved.total();
  stats.__set_origin_requests_avoided(to_i64(saving.requests));
  stats.__set_saved(saved_in(saving));
  stats.__set_rules(stats_of(metrics.rules()));
  stats.__set_profiles(stats_of(metrics.profiles()));
  std::erase_if(stats.profiles, [](const wire::RuleStats& profile) {
    return profile.origin_requests + profile.origin_requests_avoided == 0;
  });
  if (metrics.engine.tier.name != "none") {
    stats.__set_tier(stats_of(metrics.engine.tier));
  }
  return stats;
}

}  // namespace larder::proxy
