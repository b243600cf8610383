#pragma once

#include "larder/cache/http/directives.h"
#include "larder/cache/http/storing.h"

// Whether a stored response may be used as it is (RFC 9111, sections 4.2 and 5.2; RFC 5861).
namespace larder::http {

inline Millis age_of(const StoredResponse& stored, TimePoint now) {
  // A clock that was set back must not make a response younger than it arrived.
  return std::max(now, stored.received) - stored.born;
}

/// Negative once the response is stale.
inline Millis time_to_live(const StoredResponse& stored, TimePoint now) {
  return stored.lifetime - age_of(stored, now);
}

/// Whether it is in the last tenth of the freshness that it arrived with, or past that.
inline bool is_about_to_expire(const StoredResponse& stored, TimePoint now) {
  return time_to_live(stored, now) <= time_to_live(stored, stored.received) / 10;
}

/// Whether it is older than the write that the caller tells of.
bool predates_write(const StoredResponse& stored, const Directives& request, TimePoint now);

enum class Reuse {
  fresh,
  stale,                   ///< The caller said that it accepts this much staleness.
  stale_while_revalidate,  ///< Serve it, and ask the origin in the background.
  validate,                ///< Ask the origin first.
};

Reuse judge(const StoredResponse& stored, const Directives& request, TimePoint now);

/// Whether the response may stand in after the origin answered 500, 502, 503 or 504.
bool may_replace_error(const StoredResponse& stored, const Directives& request, TimePoint now);

/// Whether it may stand in when no usable answer came at all.
bool may_replace_silence(const StoredResponse& stored, const Directives& request, TimePoint now,
                         const Rules& rules);

/// The statuses that stale-if-error covers.
bool is_server_error(int status);

/// From when the response can be neither revalidated nor served stale; perhaps never.
TimePoint useless_at(const StoredResponse& stored, const Rules& rules);

/// Whether the cache leaves this request to the origin, whatever it holds.
bool bypasses_cache(const Request& request, const Directives& directives);

}  // namespace larder::http
