#pragma once

#include "larder/base/error.h"
#include "larder/base/outcome.h"
#include "larder/cache/http/freshness.h"

// What a cache does next for a request. The proxy and the phone both go by it, and each carries it
// out in its own way. Nothing here does I/O or keeps state.
namespace larder::http {

/// A value type.
struct Decision {
  enum class Step {
    serve,
    serve_and_refresh,  ///< And ask for a newer one in the background.
    ask_caches_only,    ///< The caller forbids a request to the origin.
    share_or_fetch,     ///< Another caller's fetch that is under way will do.
    fetch,
  };

  Step step = Step::fetch;
  Outcome outcome = Outcome::miss;  ///< Of a copy that is served.

  bool serves() const { return step == Step::serve || step == Step::serve_and_refresh; }
};

/// `stored` may answer the request, or is null.
Decision decide(const Request& request, const Directives& directives, const StoredResponse* stored,
                TimePoint now);

/// Whether the caller wants a request of its own to the origin, whatever is stored.
bool is_reload(const Directives& directives);

/// Whether what another caller's fetch brought will do for one who has waited for it since then.
bool may_share(const StoredResponse& shared, const Headers& request, const Directives& directives,
               TimePoint waiting_since, TimePoint now);

/// The statuses that a stale copy may stand in for, as stale-if-error allows.
bool is_outage(int status);

/// Whether a call failed for want of an answer from the origin, which a stale copy may make up for.
bool origin_failed(ErrorCode code);

}  // namespace larder::http
