#include "larder/cache/http/freshness.h"

#include "larder/cache/http/internal/bypass.h"

namespace larder::http {
namespace {

// Whether the caller's own limits on age rule the response out.
bool too_old_for_caller(const StoredResponse& stored, const Directives& request, TimePoint now) {
  const Millis remaining = time_to_live(stored, now);
  // A reload need not ask about what cannot have changed (RFC 8246, section 2), but a writer must.
  const bool age_matters = !stored.immutable || remaining <= Millis(0) || request.wrote;
  const bool doubts_guess = request.no_guess || predates_write(stored, request, now);
  return request.no_cache || (doubts_guess && !states_lifetime(stored.response.headers)) ||
         (request.max_age && age_matters && age_of(stored, now) >= *request.max_age) ||
         (request.min_fresh && remaining < *request.min_fresh);
}

// A caller who limits the age wants nothing stale, unless it says how stale (section 5.2.1).
bool caller_refuses_stale(const Directives& request) {
  return request.no_cache || request.max_age || request.min_fresh || request.max_stale;
}

}  // namespace

bool predates_write(const StoredResponse& stored, const Directives& request, TimePoint now) {
  return request.wrote && age_of(stored, now) >= *request.wrote;
}

Reuse judge(const StoredResponse& stored, const Directives& request, TimePoint now) {
  if (stored.always_validate || too_old_for_caller(stored, request, now)) {
    return Reuse::validate;
  }
  const Millis staleness = -time_to_live(stored, now);
  if (staleness < Millis(0)) {
    return Reuse::fresh;
  }
  if (stored.never_stale) {
    return Reuse::validate;
  }
  if (request.max_stale && staleness <= *request.max_stale) {
    return Reuse::stale;
  }
  if (staleness < stored.stale_while_revalidate && !caller_refuses_stale(request)) {
    return Reuse::stale_while_revalidate;
  }
  return Reuse::validate;
}

bool may_replace_error(const StoredResponse& stored, const Directives& request, TimePoint now) {
  if (stored.never_stale) {
    return false;
  }
  const Millis staleness = -time_to_live(stored, now);
  if (request.stale_if_error) {
    return staleness < *request.stale_if_error;
  }
  return !caller_refuses_stale(request) && staleness < stored.stale_if_error;
}

bool may_replace_silence(const StoredResponse& stored, const Directives& request, TimePoint now,
                         const Rules& rules) {
  // Where origin or caller has set a limit for errors, that limit holds.
  if (stored.stale_if_error > Seconds(0) || request.stale_if_error) {
    return may_replace_error(stored, request, now);
  }
  return !stored.never_stale && !caller_refuses_stale(request) &&
         -time_to_live(stored, now) < rules.stale_if_unreachable;
}

bool is_server_error(int status) {
  return status == 500 || (status >= 502 && status <= 504);
}

TimePoint useless_at(const StoredResponse& stored, const Rules& rules) {
  if (has_validator(stored.response.headers)) {
    return TimePoint::max();
  }
  const TimePoint expiry = stored.born + stored.lifetime;
  if (stored.never_stale) {
    return expiry;
  }
  const Millis for_errors =
      stored.stale_if_error > Seconds(0) ? stored.stale_if_error : rules.stale_if_unreachable;
  return expiry + std::max<Millis>(stored.stale_while_revalidate, for_errors);
}

bool bypasses_cache(const Request& request, const Directives& directives) {
  return why_bypassed(request, directives, false).has_value();
}

}  // namespace larder::http
