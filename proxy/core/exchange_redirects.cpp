// Exchange's members that follow redirects, and that doubt the stored ones.

#include "larder/cache/http/redirect.h"
#include "larder/proxy/core/exchange.h"

namespace larder::proxy {

// A copy that is kept whatever the origin says includes the redirects that led to it.
bool Exchange::is_left_to_caller(const http::Response& redirect) const {
  if (!call_.follows_safe_redirects_itself || plan_->overrides()) {
    return false;
  }
  const std::string_view location = redirect.headers.first("Location").value_or("");
  return http::has_other_scheme(location) ||
         (trail_.empty() && http::stays_on_origin(plan_->url, location));
}

void Exchange::follow(const Reply& redirect) {
  write_was_answered_ = write_was_answered_ || plan_->is_write;
  if (timed_out_) {
    throw timeout_error();
  }
  if (plan_->overrides() && !plan_->bypass) {
    if (!kept_redirects_) {
      const bool was_avoided = !avoided_.empty() && avoided_.back() == plan_;
      kept_redirects_ = {call_.request, trail_, explanations_.size() - size_t{call_.explain},
                         avoided_.size() - size_t{was_avoided}};
    }
    kept_redirects_->plans.push_back(plan_);
    kept_redirects_->any_was_hit = kept_redirects_->any_was_hit || redirect.outcome == Outcome::hit;
  }
  http::Url next = trail_.follow(call_.request, plan_->url, redirect.response, redirect.outcome,
                                 parts_.clock.now());
  PlanPtr plan =
      parts_.planner.plan(parts_.planner.rules().book(), std::move(next), call_, plan_.get());
  // An old redirect is good only with the copy that it led to. By now its link may have expired, or
  // lead to the answer to somebody's later question.
  if (may_start_over()) {
    auto cautious = std::make_shared<Plan>(*plan);
    cautious->directives.only_if_cached = true;
    plan = std::move(cautious);
  }
  begin_hop(std::move(plan));
}

bool Exchange::may_start_over() const {
  return kept_redirects_ && kept_redirects_->any_was_hit && !timed_out_ && !write_was_answered_ &&
         !has_doubted_;
}

// They led to no success, so they go. If an old one may be the cause, it starts over and returns
// true.
bool Exchange::doubt_kept_redirects() {
  const bool starts_over = may_start_over();
  std::optional<KeptRedirects> kept = std::exchange(kept_redirects_, std::nullopt);
  if (!kept) {
    return false;
  }
  for (const PlanPtr& plan : kept->plans) {
    parts_.copies.drop(*plan);
  }
  if (!starts_over) {
    return false;
  }
  has_doubted_ = true;
  explanations_.resize(kept->explanations);
  avoided_.resize(kept->avoided);
  call_.request = std::move(kept->request);
  trail_ = std::move(kept->trail);
  begin_hop(kept->plans.front());
  return true;
}

}  // namespace larder::proxy
