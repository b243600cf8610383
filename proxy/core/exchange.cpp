#include "larder/proxy/core/exchange.h"

#include "larder/base/text.h"
#include "larder/cache/http/answer.h"
#include "larder/cache/http/freshness.h"
#include "larder/cache/http/redirect.h"
#include "larder/cache/http/validation.h"
#include "larder/cache/http/vary.h"
#include "larder/proxy/core/engine.h"
#include "larder/proxy/core/vetting.h"

namespace larder::proxy {
namespace {

// Once for any flight, once more for the right variant, and again after purges.
constexpr int kMostWaits = 6;

Outcome costlier(Outcome a, Outcome b) {
  constexpr std::array kCheapestFirst = {Outcome::hit,       Outcome::revalidated, Outcome::stale,
                                         Outcome::coalesced, Outcome::miss,        Outcome::bypass};
  const auto rank = [&](Outcome outcome) {
    return std::find(kCheapestFirst.begin(), kCheapestFirst.end(), outcome);
  };
  return rank(a) < rank(b) ? b : a;
}

bool origin_failed(ErrorCode code) {
  return code == ErrorCode::origin_unreachable || code == ErrorCode::origin_timeout ||
         code == ErrorCode::origin_broken || code == ErrorCode::overloaded;
}

// RFC 9111, section 5.2.1.7.
Reply not_cached_reply() {
  return {
      .response = {.status = 504, .headers = {{"Cache-Status", "Larder; detail=only-if-cached"}}}};
}

}  // namespace

Exchange::Exchange(Engine& engine, Call call, Callback done)
    : engine_(engine),
      call_(std::move(call)),
      done_(std::move(done)),
      deadline_(engine.loop(),
                [this] {
                  timed_out_ = true;
                  attempt([this] { give_up(timeout_error()); });
                }),
      trail_(engine.settings().encode_host) {}

// Every way into the exchange goes through here, so that any step may throw an Error to end it.
template <class Step>
void Exchange::attempt(Step step) {
  const std::shared_ptr<Exchange> alive = shared_from_this();
  try {
    step();
  } catch (const Error& error) {
    finish(error);
  }
}

void Exchange::start() {
  if (call_.timeout) {
    deadline_.start(*call_.timeout);
  }
  attempt(
      [this] { begin_hop(http::Url::parse(call_.request.url, engine_.settings().encode_host)); });
}

void Exchange::begin_hop(http::Url url) {
  http::Request& request = call_.request;
  url_ = std::move(url);
  key_ = url_.key();
  vet_url_length(key_, engine_.settings().limits);
  vet_host(url_.host, engine_.settings().allowed_hosts);
  http::add_url_credentials(url_, request.headers);
  directives_ = http::request_directives(request.headers);
  selecting_.clear();
  waits_left_ = directives_.only_if_cached ? 0 : kMostWaits;
  asked_tier_ = false;
  if (!http::bypasses_cache(request, directives_)) {
    lookup();
  } else if (directives_.only_if_cached) {
    deliver(not_cached_reply());
  } else {
    pass_through();
  }
}

void Exchange::pass_through() {
  forward_reason_ = {};
  const std::string_view reason = http::is_retrieval(call_.request.method) ? "bypass" : "method";
  engine_.pass_through(
      url_, call_.request, [weak = weak_from_this(), reason](Result<Fetched> result) {
        if (const std::shared_ptr<Exchange> self = weak.lock()) {
          self->attempt([&] { self->take_passed_through(value_or_throw(result), reason); });
        }
      });
}

void Exchange::take_passed_through(Fetched& fetched, std::string_view reason) {
  const Forwarding forwarding{.reason = reason, .status = fetched.response.status};
  if (fetched.decoded != http::Decoded::no && call_.request.method == "GET") {
    http::tailor(fetched.response, call_.request, engine_.clock().now());
  }
  deliver(reply_from_origin(std::move(fetched.response), Outcome::bypass, forwarding));
}

void Exchange::lookup() {
  const http::Request& request = call_.request;
  const std::shared_ptr<const Object> object = engine_.store().find(key_);
  const http::StoredResponse* stored = object ? object->select(request.headers) : nullptr;
  if (stored != nullptr && serve_stored(*stored, false)) {
    return;
  }
  if (directives_.only_if_cached && (!engine_.has_tier() || asked_tier_)) {
    deliver(not_cached_reply());
    return;
  }
  if (stored == nullptr) {
    forward_reason_ = object ? "vary-miss" : "uri-miss";
  } else {
    const bool fresh = http::judge(*stored, {}, engine_.clock().now()) == http::Reuse::fresh;
    forward_reason_ = fresh ? "request" : "stale";
  }
  if (object) {
    selecting_ = http::selecting_like(object->variants.front(), request.headers);
  }
  if (wait(stored != nullptr)) {
    return;
  }
  try {
    engine_.flights().start(url_, request, stored, weak_from_this());
  } catch (const Error& error) {
    give_up(error);
  }
}

bool Exchange::serve_stored(const http::StoredResponse& stored, bool use_is_counted) {
  const TimePoint now = engine_.clock().now();
  const http::Reuse reuse = http::judge(stored, directives_, now);
  if (reuse == http::Reuse::validate) {
    return false;
  }
  if (!use_is_counted) {
    engine_.store().count_use(key_);
  }
  if (reuse == http::Reuse::stale_while_revalidate && !directives_.only_if_cached) {
    engine_.flights().refresh(url_, call_.request, stored);
  }
  const Outcome outcome = reuse == http::Reuse::fresh ? Outcome::hit : Outcome::stale;
  deliver(stamped(reply_from_cache(stored, call_.request, outcome, now), &stored));
  return true;
}

bool Exchange::wait(bool has_stored) {
  const http::Request& request = call_.request;
  // A HEAD or a range should not wait for a whole body of unknown size, and a reload wants a
  // request of its own.
  const bool wants_part = !http::is_for_whole_body(request);
  const bool wants_own =
      (wants_part && !has_stored) || directives_.no_cache || directives_.max_age == Seconds(0);
  if (wants_own || waits_left_ == 0) {
    return false;
  }
  --waits_left_;
  waiting_since_ = engine_.clock().now();
  return engine_.flights().join(key_, request.headers, selecting_, weak_from_this());
}

void Exchange::land(const Result<Arrival>& result, bool own) {
  attempt([&] {
    if (const Error* error = std::get_if<Error>(&result)) {
      // With other headers the response may be another, and smaller.
      if (!own && error->code() == ErrorCode::too_large && !call_.request.headers.empty()) {
        waits_left_ = 0;
        lookup();
      } else {
        give_up(*error);
      }
      return;
    }
    const auto& arrival = std::get<Arrival>(result);
    if (http::is_server_error(arrival.origin_status) &&
        serve_stale_instead(arrival.origin_status)) {
      return;
    }
    if (arrival.from_tier) {
      take_from_tier(arrival, own);
    } else if (own) {
      take_own(arrival);
    } else {
      take_shared(arrival);
    }
  });
}

void Exchange::take_from_tier(const Arrival& arrival, bool own) {
  asked_tier_ = true;
  const std::optional<http::StoredResponse>& loaded = arrival.shareable;
  if (loaded && http::may_answer(*loaded, call_.request.headers) && serve_stored(*loaded, own)) {
    return;
  }
  if (loaded) {
    selecting_ = http::selecting_like(*loaded, call_.request.headers);
  }
  lookup();
}

void Exchange::take_own(const Arrival& arrival) {
  http::Response response = arrival.response;
  // Where the origin saw our validators in place of the caller's, the caller's are ours to judge.
  // So is a range of bytes that we have decoded.
  const bool is_ours_to_tailor = arrival.shareable || arrival.decoded != http::Decoded::no;
  if (arrival.revalidated || (is_ours_to_tailor && call_.request.method == "GET")) {
    http::tailor(response, call_.request, engine_.clock().now());
  }
  const Forwarding forwarding{.reason = forward_reason_,
                              .status = arrival.origin_status,
                              .stored = !arrival.not_stored,
                              .not_stored = arrival.not_stored};
  const Outcome outcome = arrival.revalidated ? Outcome::revalidated : Outcome::miss;
  Reply reply = reply_from_origin(std::move(response), outcome, forwarding);
  deliver(arrival.is_current()
              ? stamped(std::move(reply), arrival.shareable ? &*arrival.shareable : nullptr)
              : std::move(reply));
}

void Exchange::take_shared(const Arrival& arrival) {
  const http::Request& request = call_.request;
  if (!arrival.shareable || !arrival.shareable->fresh_on_arrival) {
    // Waiting again would queue the callers one behind another. A purge is no reason to stop
    // waiting, and a failing origin gets one more try before it gets them all.
    if (arrival.is_current()) {
      waits_left_ = arrival.is_passing() ? std::min(waits_left_, 1) : 0;
    }
    lookup();
    return;
  }
  const http::StoredResponse& shared = *arrival.shareable;
  const TimePoint now = engine_.clock().now();
  const bool limits_age = directives_.max_age || directives_.min_fresh;
  const bool came_after_expiry =
      waiting_since_ > shared.received && http::time_to_live(shared, waiting_since_) <= Millis(0);
  if (!http::may_answer(shared, request.headers) || came_after_expiry ||
      (limits_age && http::judge(shared, directives_, now) == http::Reuse::validate)) {
    selecting_ = http::selecting_like(shared, request.headers);
    lookup();
    return;
  }
  engine_.store().count_use(key_);
  const Forwarding forwarding{.reason = forward_reason_, .status = arrival.origin_status};
  Reply reply = reply_from_cache(shared, request, Outcome::coalesced, now, forwarding);
  deliver(arrival.is_current() ? stamped(std::move(reply), &shared) : std::move(reply));
}

// It looks again rather than keep what lookup() found, since that may have been purged meanwhile.
bool Exchange::serve_stale_instead(int origin_status) {
  const std::shared_ptr<const Object> object = engine_.store().find(key_);
  const http::StoredResponse* stored = object ? object->select(call_.request.headers) : nullptr;
  if (stored == nullptr || forward_reason_.empty() || stored->response.status == origin_status) {
    return false;
  }
  const TimePoint now = engine_.clock().now();
  const http::Rules& rules = engine_.store().rules_for(key_);
  if (origin_status == 0 ? !http::may_replace_silence(*stored, directives_, now, rules)
                         : !http::may_replace_error(*stored, directives_, now)) {
    return false;
  }
  engine_.store().count_use(key_);
  const Forwarding forwarding{.reason = forward_reason_, .status = origin_status};
  deliver(
      stamped(reply_from_cache(*stored, call_.request, Outcome::stale, now, forwarding), stored));
  return true;
}

void Exchange::give_up(const Error& error) {
  if (!origin_failed(error.code()) || !serve_stale_instead(0)) {
    finish(error);
  }
}

// `stored` is the whole response that the reply was made of, if that may be shared.
Reply Exchange::stamped(Reply reply, const http::StoredResponse* stored) {
  http::Response& response = reply.response;
  // One stamp cannot speak for several hops.
  if (!call_.track || !trail_.empty() || (call_.follow_redirects && http::is_redirect(response))) {
    return reply;
  }
  reply.stamp = engine_.tracker().retrieve(key_, response.headers, stored);
  if (call_.known_digest && *call_.known_digest == consistency::digest_of(response)) {
    reply.body_omitted = true;
    response.body = {};
  }
  return reply;
}

void Exchange::deliver(Reply reply) {
  costliest_ = costlier(costliest_, reply.outcome);
  if (!call_.follow_redirects || !http::is_redirect(reply.response)) {
    reply.outcome = costliest_;
    reply.final_url = trail_.empty() ? "" : url_.as_written();
    trail_.add_cookies_to(reply.response.headers);
    finish(std::move(reply));
    return;
  }
  write_was_answered_ = write_was_answered_ || !http::is_safe(call_.request.method);
  if (timed_out_) {
    throw timeout_error();
  }
  begin_hop(
      trail_.follow(call_.request, url_, reply.response, reply.outcome, engine_.clock().now()));
}

void Exchange::finish(Result<Reply> result) {
  deadline_.stop();
  // Any other code would suggest that sending the write again is safe.
  if (const Error* error = std::get_if<Error>(&result); error != nullptr && write_was_answered_) {
    result = Error(ErrorCode::origin_broken,
                   concat({"the origin took the write, but its redirect failed: ", error->what()}));
  }
  if (const Callback done = std::exchange(done_, nullptr)) {
    done(std::move(result));
  }
}

Error Exchange::timeout_error() const {
  return {ErrorCode::origin_timeout,
          concat({url_.origin(), " did not answer within the call's timeout of ",
                  format_duration(call_.timeout.value_or(Millis(0)))})};
}

}  // namespace larder::proxy
