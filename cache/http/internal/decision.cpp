#include "larder/cache/http/internal/decision.h"

namespace larder::http {

Decision decide(const Request& request, const Directives& directives, const StoredResponse* stored,
                TimePoint now) {
  using Step = Decision::Step;
  const Reuse reuse = stored != nullptr ? judge(*stored, directives, now) : Reuse::validate;
  if (reuse != Reuse::validate) {
    const bool refreshes = reuse == Reuse::stale_while_revalidate && !directives.only_if_cached;
    return {refreshes ? Step::serve_and_refresh : Step::serve,
            reuse == Reuse::fresh ? Outcome::hit : Outcome::stale};
  }
  if (directives.only_if_cached) {
    return {Step::ask_caches_only};
  }
  // A HEAD should not wait for a whole body of unknown size.
  const bool has_whole = stored != nullptr && stored->response.status != 206;
  const bool wants_own = (request.method == "HEAD" && !has_whole) || is_reload(directives);
  return {wants_own ? Step::fetch : Step::share_or_fetch};
}

bool is_reload(const Directives& directives) {
  return directives.no_cache || directives.max_age == Seconds(0);
}

bool may_share(const StoredResponse& shared, const Headers& request, const Directives& directives,
               TimePoint waiting_since, TimePoint now) {
  const bool limits_age = directives.max_age || directives.min_fresh || directives.wrote;
  const bool came_after_expiry =
      waiting_since > shared.received && time_to_live(shared, waiting_since) <= Millis(0);
  return shared.fresh_on_arrival && may_answer(shared, request) && !came_after_expiry &&
         !(limits_age && judge(shared, directives, now) == Reuse::validate);
}

bool is_outage(int status) {
  return is_server_error(status) || status == 429;
}

bool origin_failed(ErrorCode code) {
  return code == ErrorCode::origin_unreachable || code == ErrorCode::origin_timeout ||
         code == ErrorCode::origin_broken || code == ErrorCode::overloaded;
}

}  // namespace larder::http
