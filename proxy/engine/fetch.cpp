#include "larder/proxy/engine/fetch.h"

#include "larder/cache/http/freshness.h"
#include "larder/cache/http/validation.h"
#include "larder/proxy/rules/keeping.h"
#include "larder/proxy/rules/provenance.h"

namespace larder::proxy {

namespace {

// Nobody reads a short document before its end, and its reply can then say whether it was kept.
bool is_judged_first(const Plan& plan, const http::Response& head) {
  return needs_judging(plan, head) && whole_of(head.headers).size() <= kMiB &&
         is_json_type(head.headers.first("Content-Type").value_or(""));
}

}  // namespace

Fetch::Fetch(const Parts& parts, PlanPtr plan, const std::shared_ptr<Waiter>& leader,
             Millis patience)
    : parts_(parts),
      plan_(std::move(plan)),
      request_(leader ? plan_->request : http::for_whole_body(plan_->request)),
      is_refresh_(leader == nullptr),
      patience_(patience),
      waiters_(leader),
      claim_(std::in_place, parts.repository, plan_) {}

void Fetch::start(const http::StoredResponse* stored, std::function<void()> on_end) {
  on_end_ = std::move(on_end);
  aim(stored);
  const bool is_useful = parts_.hit_for_pass.is_expected(*plan_);
  // A 304 would leave the cache as empty as it was. With Authorization a 200 mostly would too.
  if (!validated_ && request_.method == "GET" && http::is_conditional(request_.headers) &&
      !request_.headers.has("Authorization") && is_useful) {
    make_unconditional();
  }
  const bool may_wait =
      is_for_all() && !plan_->is_reload() && !plan_->directives.only_if_cached && is_useful;
  claim_->load(stored, std::bind_front(&Fetch::suffices, this), may_wait,
               std::bind_front(&Fetch::take_loaded, this));
}

void Fetch::add(const std::shared_ptr<Waiter>& waiter) {
  waiters_.add(waiter);
  if (stream_is_wanted_ && waiter->wants_stream()) {
    *stream_is_wanted_ = true;
  }
  if (state_ == State::receiving) {
    notifier_->start_soon();
  }
}

void Fetch::note_departure() {
  if (is_queued() && waiters_.empty()) {
    end();
  }
}

bool Fetch::is_open() const {
  if (state_ != State::receiving) {
    return is_for_all() && !claim_->is_void() && !is_overdue_;
  }
  return !claim_->is_void() && !claim_->is_invalidated(head_.response.headers) &&
         download_->has_all() && !(findings_ && findings_->judgement.objection);
}

// Makes it one that validates `stored`, if that is possible.
void Fetch::aim(const http::StoredResponse* stored) {
  if (stored == nullptr) {
    return;
  }
  had_a_copy_ = true;
  // An origin ignores If-Modified-Since in a POST (RFC 9110, section 13.1.3).
  // And a date cannot tell two changes in one second apart, as a writer or a doubter needs it to.
  const http::Headers& headers = stored->response.headers;
  const http::Directives& directives = plan_->directives;
  const bool is_doubted_guess =
      (directives.no_cache || directives.no_guess) && !http::states_lifetime(headers);
  const bool needs_tag = plan_->query_method == "POST" || is_doubted_guess ||
                         http::predates_write(*stored, directives, parts_.clock.now());
  if (needs_tag ? headers.has("ETag") : http::has_validator(headers) || request_.method == "HEAD") {
    validated_ = *stored;
    request_ = http::with_validators(std::move(request_), http::validators_of(*stored));
  }
}

void Fetch::make_unconditional() {
  request_ = http::with_validators(std::move(request_), {});
  validated_.reset();
}

// Whether its response may be of use to other callers.
bool Fetch::is_for_all() const {
  return validated_ || (asks_for_all(request_) && !http::is_conditional(request_.headers));
}

// A refresh is after something better than what is about to expire.
bool Fetch::suffices(const http::StoredResponse& stored) const {
  const TimePoint now = parts_.clock.now();
  return is_refresh_ ? !stored.always_validate && !http::is_about_to_expire(stored, now)
                     : http::judge(as_seen_by(*plan_, stored), plan_->directives, now) !=
                           http::Reuse::validate;
}

void Fetch::take_loaded(Claim::Copy loaded) {
  if (loaded && suffices(*loaded)) {
    finish(FetchResult{.shareable = std::move(loaded), .plan = plan_});
  } else if (plan_->directives.only_if_cached) {
    finish(FetchResult{.plan = plan_});
  } else {
    aim(loaded ? &*loaded : nullptr);
    send();
  }
}

void Fetch::send() {
  state_ = State::requesting;
  stream_is_wanted_ = std::make_shared<std::atomic<bool>>(waiters_.any_wants_stream());
  // A part that fits into no stored body is kept as it is, and so must come whole.
  auto wants_stream = [is_wanted = stream_is_wanted_, asked = request_, plan = plan_,
                       &clock = parts_.clock](const http::Response& head) {
    return *is_wanted && !is_judged_first(*plan, head) &&
           (head.status != 206 || whole_behind(head, true, asked, clock.now()));
  };
  const auto on_interim = [this](const http::Response& response) {
    if (const std::shared_ptr<Waiter> leader = waiters_.leader()) {
      leader->take_interim(response);
    }
  };
  pending_ =
      parts_.upstream.send({plan_,
                            plan_->for_origin(request_),
                            waiters_.empty() ? Millis(0) : patience_,
                            {.wants_stream = std::move(wants_stream), .on_interim = on_interim}},
                           std::bind_front(&Fetch::take_head, this));
  if (!plan_->is_paid()) {
    long_wait_.emplace(parts_.loop, [this] { on_long_wait(); }).start(kShortPatience);
  }
}

// The origin may have lost this one request, which must not hold up all who come later.
void Fetch::on_long_wait() {
  if (state_ != State::requesting) {
    return;
  }
  is_overdue_ = !is_queued();
  if (waiters_.empty()) {
    finish(Error(ErrorCode::cancelled, "nobody waits"));
  } else {
    long_wait_->start(kShortPatience);
  }
}

void Fetch::take_head(Result<UpstreamResponse> answer) {
  if (const Error* error = std::get_if<Error>(&answer)) {
    finish(*error);
    return;
  }
  auto& fetched = std::get<UpstreamResponse>(answer);
  FetchResult result{.response = fetched.response,
                     .origin_status = fetched.response.status,
                     .had_a_copy = had_a_copy_,
                     .decoded = fetched.decoded,
                     .plan = plan_,
                     .was_unconditional = !http::is_conditional(request_.headers) &&
                                          http::is_conditional(plan_->request.headers),
                     .stream = std::move(fetched.stream)};
  if (fetched.held_back) {
    result.not_stored = http::NotStored::retry_after;
    finish(result);
  } else if (validated_ && !take_validation(fetched, result)) {
    make_unconditional();
    send();
  } else {
    route_body(fetched, std::move(result));
  }
}

// Returns false if the answer is of no use to a caller who sent no validators.
bool Fetch::take_validation(const UpstreamResponse& fetched, FetchResult& result) {
  const int status = fetched.response.status;
  if (status != 304 && request_.method != "HEAD") {
    // That is how RFC 9110 has an origin answer a POST whose If-None-Match matches.
    return status != 412 || plan_->query_method.empty();
  }
  if (std::optional<http::Response> freshened =
          http::freshen(validated_->response, fetched.response)) {
    result.response = std::move(*freshened);
    result.revalidated = true;
    result.decoded = validated_->decoded;
    request_ = http::for_whole_body(std::move(request_));
  } else if (status == 304) {
    claim_->drop_outdated(fetched.response.headers);  // It confirms some other body than ours.
    return false;
  }
  return true;
}

// The body stays where it is, goes into pieces, or is received until it is whole.
void Fetch::route_body(const UpstreamResponse& fetched, FetchResult result) {
  timing_ = fetched.timing;
  elapsed_ = fetched.elapsed;
  prepare_to_share(*claim_, request_, timing_, result);
  examine(result);
  std::optional<http::StoredResponse>& shareable = result.shareable;
  if (result.revalidated && validated_->pieces != 0) {
    result.pieced = validated_;
    if (shareable) {
      shareable->pieces = validated_->pieces;
    }
  } else if (shareable && shareable->response.status != 206) {
    const Span whole = whole_of(shareable->response.headers);
    const bool is_part = result.response.status == 206 && carried_by(result.response) != whole;
    const bool is_large = whole.has_end() && whole.size() > parts_.settings.limits.body_bytes;
    if (is_part || (result.stream && is_large && !findings_)) {
      cut_up(parts_.downloads, request_, result);
    } else if (result.stream) {
      receive(std::move(result));
      return;
    } else if (findings_) {
      state_ = State::judging;
      head_ = std::move(result);
      parts_.repository.examiner().examine(findings_, {head_.response.body, true},
                                           [this] { conclude(head_); });
      return;
    }
  }
  conclude(result);
}

// It leaves findings only if the body has yet to be seen.
void Fetch::examine(FetchResult& result) {
  if (!result.shareable || result.revalidated ||
      !needs_judging(*plan_, result.shareable->response)) {
    return;
  }
  Examiner& examiner = parts_.repository.examiner();
  const http::Response& head = result.shareable->response;
  findings_ = examiner.begin(plan_, head);
  const Span whole = whole_of(head.headers);
  const bool is_large = whole.has_end() && whole.size() > parts_.settings.limits.body_bytes;
  const bool is_part = result.response.status == 206 && carried_by(result.response) != whole;
  if (findings_->is_final) {
    take_judgement(result);
  } else if (is_part || (is_large && !findings_->knows_the_form)) {
    findings_.reset();  // That is a file, and no API's answer.
  } else if (result.stream) {
    result.stream = examiner.examined(findings_, std::move(result.stream));
  }
}

void Fetch::take_judgement(FetchResult& result) {
  const Judgement judgement = std::exchange(findings_, nullptr)->judgement;
  parts_.metrics.input_tokens.add(judgement.input_tokens);
  parts_.metrics.output_tokens.add(judgement.output_tokens);
  if (!result.shareable) {
    return;
  }
  const bool hides_its_ids = result.shareable->pieces != 0 && !plan_->meaning.ids.empty();
  if (const auto reason =
          hides_its_ids ? http::NotStored::too_large : heed(*plan_, judgement, *result.shareable)) {
    result.not_stored = reason;
    result.shareable.reset();
  }
}

void Fetch::receive(FetchResult result) {
  state_ = State::receiving;
  head_ = std::move(result);
  head_.shareable->pieces = new_version_id();
  head_.pieced = head_.shareable;
  head_.is_unjudged = findings_ != nullptr;
  download_ = parts_.downloads.start(
      std::exchange(head_.stream, nullptr),
      {.version = {plan_, *head_.pieced},
       .span = whole_of(head_.pieced->response.headers),
       .whole_limit = std::max<uint64_t>(parts_.settings.limits.body_bytes, 1),
       .goes_on_alone = true,
       .on_change = [this] { notify_readers(); },
       .on_end = std::bind_front(&Fetch::take_body, this)});
  notifier_.emplace(parts_.loop, [this] { notify_readers(); });
  notify_readers();
}

// A caller who wants no stream waits for the end if it can, since it needs no memory until then.
void Fetch::notify_readers() {
  const auto wants_too_much = [&](Waiter& waiter) {
    return download_->is_large() && !waiter.wants_stream() && !waiter.wants_range();
  };
  // An answer that has the leader's IDs, or that has yet to be judged, is nobody else's so far.
  const bool is_for_any = plan_->meaning.ids.empty() && !plan_->terms_are_in_body() &&
                          !(findings_ && findings_->awaits_the_end);
  const auto reads_now = [&, leader = waiters_.leader()](Waiter& waiter) {
    if ((is_for_any || &waiter == leader.get()) &&
        (waiter.wants_stream() || !download_->has_all() ||
         (!download_->is_whole() && !waiter.wants_range() && !waiter.can_rely_on_pieces()))) {
      return true;
    }
    waiter.watch_the_time();
    return false;
  };
  if (claim_->is_overtaken() || claim_->is_invalidated(head_.response.headers)) {
    head_.not_stored = http::NotStored::invalidated;
  }
  waiters_.take(wants_too_much)
      .notify(said_of(plan_->url, body_over_limit(parts_.settings.limits.body_bytes)));
  waiters_.take(reads_now).notify(head_);
}

// Purges may have come since the head did, so it is prepared anew.
void Fetch::take_body(const Result<http::Body>& body) {
  if (const Error* error = std::get_if<Error>(&body)) {
    finish(*error);
    return;
  }
  FetchResult result = head_;
  result.is_unjudged = false;
  result.shareable.reset();
  result.response.body = std::get<http::Body>(body);
  if (download_->is_whole()) {
    result.pieced.reset();
    prepare_to_share(*claim_, request_, timing_, result);
  } else {
    for (http::Response* head : {&result.response, &result.pieced->response}) {
      head->headers.set("Content-Length", std::to_string(download_->received()));
    }
    if (claim_->is_overtaken() || claim_->is_invalidated(result.response.headers)) {
      result.not_stored = http::NotStored::invalidated;
    } else if (download_->has_all()) {
      result.shareable = result.pieced;
    } else {
      result.not_stored = http::NotStored::too_large;
    }
  }
  conclude(result);
}

// All that is kept passes here.
void Fetch::conclude(FetchResult& result) {
  if (state_ == State::judging && claim_->is_invalidated(result.response.headers)) {
    result.shareable.reset();
    result.not_stored = http::NotStored::invalidated;
  }
  if (findings_) {
    take_judgement(result);
  }
  if (result.shareable && http::is_server_error(result.origin_status)) {
    const Claim::Copy stored = parts_.repository.find(*plan_);
    if (stored && http::may_replace_error(*stored, {}, parts_.clock.now())) {
      result.not_stored = http::NotStored::status;
    }
  }
  if (result.shareable && result.revalidated) {
    result.shareable->provenance = validated_->provenance;
  } else if (result.shareable) {
    // A body in pieces came only as fast as it was read, so its time says nothing of the origin.
    const bool was_gathered = download_ && download_->is_whole();
    const Micros whole = was_gathered ? parts_.clock.now() - timing_.sent : Millis(0);
    note_provenance(*plan_, std::max(elapsed_, whole), *result.shareable);
  }
  keep(*claim_, validated_ || asks_for_all(request_), elapsed_, result);
  if (result.not_stored) {
    parts_.metrics.not_stored[*result.not_stored].add();
  }
  if (is_for_all() && asks_for_all(request_) && !result.is_passing()) {
    note_hit_for_pass(result);
  }
  finish(result);
}

void Fetch::note_hit_for_pass(const FetchResult& result) {
  const std::optional<http::StoredResponse>& stored = result.shareable;
  if (!stored || !stored->fresh_on_arrival) {
    claim_->release_others();
    parts_.hit_for_pass.note(*plan_, HitForPass::To::nobody);
    return;
  }
  const bool is_own = stored->audience == http::Audience::caller &&
                      (plan_->basis == Basis::origin || plan_->own_key);
  parts_.hit_for_pass.note(*plan_, is_own ? HitForPass::To::its_caller : HitForPass::To::others);
}

void Fetch::finish(const Result<FetchResult>& result) {
  const std::shared_ptr<Fetch> alive = shared_from_this();
  end();
  std::exchange(waiters_, {}).notify(result);
}

void Fetch::end() {
  state_ = State::done;
  pending_.reset();
  claim_.reset();
  on_end_();
}

}  // namespace larder::proxy
