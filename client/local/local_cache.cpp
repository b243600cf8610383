// One hop's way through the cache. following.cpp and upkeep.cpp have LocalCache's other members.

#include "larder/client/local/local_cache.h"

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/http/answer.h"
#include "larder/cache/http/redirect.h"
#include "larder/cache/http/validation.h"
#include "larder/client/local/storable.h"

namespace larder::local {
namespace {

using Step = http::Decision::Step;

// For a round that was under way, for one's own, and for the flight of the right variant.
constexpr int kMostWaits = 4;

// After this long, a caller who has a copy finds out whether the origin is slow or the link dead.
constexpr Millis kDoubtAfter(400);

// A captive portal gives a protocol error.
bool proxy_is_away(ErrorCode code) {
  return code == ErrorCode::proxy_unreachable || code == ErrorCode::deadline_exceeded ||
         code == ErrorCode::protocol_error || code == ErrorCode::offline;
}

[[noreturn]] void fail_offline(const Hop& hop) {
  throw Unsent(ErrorCode::offline,
               hop.bypasses ? "the device is offline, so the request was not sent; try again later"
                            : "the device is offline, and has no copy that it may serve; fetch the "
                              "URL once online, and pin it to be sure");
}

bool fills_cache(const Hop& hop) {
  return hop.seen.method == "GET" && !http::is_conditional(hop.seen.headers);
}

bool may_wait(http::Decision decision, int waits) {
  return decision.step == Step::share_or_fetch && waits < kMostWaits;
}

bool brought_nothing_to_share(const Flight& flight) {
  return flight.is_joinable && (!flight.kept || !flight.kept->stored->fresh_on_arrival);
}

// Its method or the caller's cache_for made it look like a read, and the proxy knew better.
bool has_written(const Hop& hop, const Response& response) {
  return response.outcome == Outcome::bypass &&
         (http::is_safe(hop.request.method)
              ? response.not_stored_reason == "write"
              : hop.cache_for > Seconds(0) && response.not_stored_reason != "poll");
}

bool is_failed_write(const std::exception& error) {
  return dynamic_cast<const FailedWrite*>(&error) != nullptr;
}

// Without what may have sent it past the cache.
http::Request as_plain_read(http::Request request) {
  request.headers.remove_if([](std::string_view name) {
    return equals_ignoring_case(name, "Cache-Control") || to_lower(name).starts_with("if-");
  });
  return request;
}

}  // namespace

Response LocalCache::fetch_hop(const Hop& hop, Deadline deadline, Lock& lock) {
  if (hop.directives.only_if_cached && !offline_) {
    return answer_from_device(hop);
  }
  if (hop.bypasses) {
    return pass_through(hop, deadline, lock);
  }
  try {
    Response response = answer_or_write(hop, deadline, lock);
    const bool is_outage = http::is_outage(response.status) && !response.from_device;
    const std::optional<Held> held = is_outage ? stand_in_for(hop, response.status) : std::nullopt;
    return held ? serve_instead(hop, *held, "its status is " + std::to_string(response.status))
                : response;
  } catch (const Error& error) {
    const bool got_no_answer = proxy_is_away(error.code()) || http::origin_failed(error.code());
    std::optional<Held> held = got_no_answer ? stand_in_after(error, hop) : std::nullopt;
    if (const std::optional<Hop> other =
            got_no_answer && !held ? holdings_.catalogue.pinned_elsewhere(hop) : std::nullopt) {
      held = stand_in_after(error, *other);
      if (!held) {
        expect_no_smaller_pieces(*other);
      }
    }
    if (!held) {
      throw;
    }
    Response response =
        serve_instead(hop, *held, offline_ ? "the device is offline" : error.what());
    response.unconfirmed = proxy_is_away(error.code());
    return response;
  }
}

// Only the proxy's answer shows that a call under cache_for was a write. Without one, only a copy
// shows that it was not.
Response LocalCache::answer_or_write(const Hop& hop, Deadline deadline, Lock& lock) {
  const bool may_write = !http::is_safe(hop.request.method) && !look_up(hop).held;
  try {
    Response response = answer(hop, deadline, lock);
    if (has_written(hop, response)) {
      take_answered_write(hop, response);
    }
    return response;
  } catch (const Unsent&) {
    throw;
  } catch (const std::exception& error) {
    if (may_write || is_failed_write(error)) {
      take_write(hop.request.method, hop.url, {hop.url.key()}, Fate::doubted);
    }
    throw;
  }
}

// An app asks this to have something to show at once, so not even the proxy is asked.
Response LocalCache::answer_from_device(const Hop& hop) {
  holdings_.vouching.pause_if_silent();
  auto [held, decision] = hop.bypasses ? Lookup() : look_up(hop);
  const Record* record = held ? holdings_.catalogue.find(held->key) : nullptr;
  if (record == nullptr) {
    expect_no_smaller_pieces(hop);
  } else if (decision.serves() && holdings_.vouching.is_valid(*record)) {
    ++holdings_.stats.hits;
    return serve(hop, *held, Outcome::hit);
  } else if (decision.serves() || (holdings_.catalogue.is_pinned(held->key) && !record->refused)) {
    Response response = serve_instead(hop, holdings_.catalogue.of_whole_version(hop, *held),
                                      "the request has only-if-cached");
    response.unconfirmed = true;
    return response;
  }
  return {.status = 504, .headers = {{"Cache-Status", "Larder; detail=only-if-cached"}}};
}

Response LocalCache::answer(const Hop& hop, Deadline deadline, Lock& lock) {
  const uint64_t earlier_rounds = confirmer_.rounds_begun();
  const SteadyClock::time_point patience = Confirmer::end_of_patience();
  bool has_asked = false;
  for (int waits = 0;; ++waits) {
    holdings_.vouching.pause_if_silent();
    const auto [held, decision] = look_up(hop);
    expect_a_way(hop, held.has_value());
    if (held && decision.serves()) {
      const Record& record = *holdings_.catalogue.find(held->key);
      if (holdings_.vouching.is_valid(record) || record.confirmed_in > earlier_rounds) {
        return serve_usable(hop, *held, decision, has_asked, deadline);
      }
      if (record.object != 0 && waits < kMostWaits) {
        confirmer_.await_verdict(held->key, patience, deadline, lock);
        has_asked = true;
        continue;
      }
    }
    if (!fills_cache(hop)) {
      return pass_through(hop, deadline, lock);
    }
    // Or else what it brings would be uncertain from the start.
    if (waits == 0 && holdings_.vouching.is_behind()) {
      confirmer_.try_to_listen(patience, deadline, lock);
      has_asked = true;
      continue;
    }
    const FlightPtr flight = may_wait(decision, waits) ? flights_.find_joinable(hop) : nullptr;
    if (!flight) {
      return download(hop, held, deadline, lock);
    }
    if (std::optional<Response> shared = share(flight, hop, deadline, lock)) {
      return std::move(*shared);
    }
    // Waiting again would queue the callers one behind another.
    waits = brought_nothing_to_share(*flight) ? kMostWaits : waits;
  }
}

void LocalCache::expect_a_way(const Hop& hop, bool has_copy) const {
  if (!has_copy) {
    expect_no_smaller_pieces(hop);
  }
  if (offline_) {
    fail_offline(hop);
  }
}

void LocalCache::expect_no_smaller_pieces(const Hop& hop) const {
  if (hop.slicing.span != 0 && fills_cache(hop) && holdings_.catalogue.has_smaller_pieces(hop)) {
    throw Error(ErrorCode::too_large, "the object is kept in pieces");
  }
}

// Of a whole copy and one of the range, it takes the first that may be served, or else the last.
LocalCache::Lookup LocalCache::look_up(const Hop& hop) {
  const TimePoint now = holdings_.clock.now();
  Lookup found{.decision = http::decide(hop.seen, hop.directives, nullptr, now)};
  for (const Held& held : holdings_.catalogue.copies_for(hop)) {
    http::StoredResponse seen = as_seen_by(hop, *held.stored);
    seen.always_validate = seen.always_validate || holdings_.catalogue.find(held.key)->outdated;
    // On a thin link it may be as stale again as it was fresh.
    http::Directives directives = hop.directives;
    if (thin_link_ && !directives.max_stale && hop.cache_for == Seconds(0)) {
      directives.max_stale = std::chrono::floor<Seconds>(seen.lifetime);
    }
    found = {held, http::decide(hop.seen, directives, &seen, now)};
    if (found.decision.serves()) {
      break;
    }
  }
  return found;
}

Response LocalCache::serve_usable(const Hop& hop, const Held& held, http::Decision decision,
                                  bool has_asked, Deadline deadline) {
  ++(has_asked ? holdings_.stats.confirmed : holdings_.stats.hits);
  if (decision.step == Step::serve_and_refresh && fills_cache(hop) &&
      !flights_.find_joinable(hop)) {
    flights_.send_ahead(hop, held, deadline);
  }
  return serve(hop, held, has_asked ? Outcome::revalidated : Outcome::hit);
}

std::optional<Response> LocalCache::share(const FlightPtr& flight, const Hop& hop,
                                          Deadline deadline, Lock& lock) {
  const TimePoint waiting_since = holdings_.clock.now();
  flight->hop.hint = std::max(flight->hop.hint, hop.hint);
  await(*flight, hop, deadline, lock);
  if (!flight->kept || !http::may_share(as_seen_by(hop, *flight->kept->stored), hop.seen.headers,
                                        hop.directives, waiting_since, holdings_.clock.now())) {
    return std::nullopt;
  }
  ++holdings_.stats.hits;
  return serve(hop, *flight->kept, Outcome::coalesced);
}

// With a copy to fall back on it goes in the background, so that the caller can stop waiting.
Response LocalCache::download(const Hop& hop, std::optional<Held> held, Deadline deadline,
                              Lock& lock) {
  FlightPtr flight = may_make_do(hop) ? flights_.send_ahead(hop, held, deadline) : nullptr;
  if (flight) {
    await(*flight, hop, deadline, lock);
  } else if (holdings_.is_silent && may_make_do(hop)) {
    throw Error(ErrorCode::deadline_exceeded, "the proxy does not answer");
  }
  if (!flight || (!flight->response && !flight->error)) {
    if (offline_) {
      fail_offline(hop);
    }
    flight = flights_.fly(hop, std::move(held), deadline, lock);
  }
  return flight->take_response();
}

bool LocalCache::may_make_do(const Hop& hop) {
  return !http::is_reload(hop.directives) && stand_in_for(hop, 0);
}

void LocalCache::await(const Flight& flight, const Hop& hop, Deadline deadline, Lock& lock) {
  const Millis timeout = deadline.left();
  if (may_make_do(hop)) {
    const auto doubt_at = SteadyClock::now() + (holdings_.is_silent ? Millis(0) : kDoubtAfter);
    if (const Unlocked unlocked(lock); deadline.wait_for(flight.done, nullptr, doubt_at)) {
      return;
    }
    confirmer_.await_life(*flight.arrival, flight.done, deadline, lock);
  }
  const Unlocked unlocked(lock);
  deadline.wait_through(*flight.arrival, timeout, flight.done);
}

// An origin may send every question to one URL for its answer, and the app's request for that will
// not say which question it is for.
void LocalCache::take_redirect(const Hop& hop, const Response& response) {
  const std::optional<std::string_view> location = response.headers.first("Location");
  if (hop.cache_for <= Seconds(0) ||
      !http::is_temporary_redirect({response.status, response.headers})) {
    return;
  }
  try {
    discard_locked({http::Selection::Kind::url, hop.url.resolve(*location).key()}, Fate::doubted);
  } catch (const Error&) {
    return;  // What is no URL names no copy.
  }
}

// The caller's copies with and without cache_for have different keys. A flight sees to its own.
void LocalCache::take_refusal(const Hop& hop, const Request& wishes, const Response& response) {
  if (!http::is_refusal(response.status, response.headers) || response.from_device) {
    return;
  }
  const bool had_flight = !hop.bypasses && fills_cache(hop);
  for (const Seconds cache_for : {Seconds(0), Seconds(1)}) {
    const Hop read = plan_hop(hop.url, as_plain_read(hop.request),
                              {.cache_for = cache_for, .account = wishes.account}, {},
                              holdings_.options.token_header);
    if (!read.bypasses && !hop.is_write && !(had_flight && read.stem == hop.stem)) {
      flights_.take_refusal(read, nullptr);
    }
  }
}

// The notice for our own write may come later than our next read.
Response LocalCache::pass_through(const Hop& hop, Deadline deadline, Lock& lock) {
  if (offline_) {
    fail_offline(hop);
  }
  Response response;
  try {
    const Request request = flights_.for_upstream(hop);
    const Unlocked unlocked(lock);
    response = holdings_.upstream.fetch(request, deadline);
  } catch (const Unsent&) {
    throw;
  } catch (const std::exception& error) {
    if (hop.is_write || is_failed_write(error)) {
      take_write(hop.request.method, hop.url, {hop.url.key()}, Fate::doubted);
    }
    throw;
  }
  holdings_.is_silent = false;
  if (hop.is_write || (http::is_safe(hop.request.method) && has_written(hop, response))) {
    take_answered_write(hop, response);
  }
  return response;
}

void LocalCache::take_answered_write(const Hop& hop, const Response& response) {
  // Some APIs write by GET.
  const std::string method = http::is_safe(hop.request.method) ? "POST" : hop.request.method;
  const http::Response head{response.status, response.headers};
  take_write(method, hop.url, http::invalidated_keys(method, hop.url, head, nullptr),
             Fate::changed);
}

// A copy that may be served in place of that status, or with 0 of no answer at all. A phone may be
// away for weeks, so for silence there is no limit but the origin's ban.
std::optional<Held> LocalCache::stand_in_for(const Hop& hop, int status) {
  const TimePoint now = holdings_.clock.now();
  std::optional<Held> newest;
  for (const Held& copy : holdings_.catalogue.copies_for(hop)) {
    const Held held = holdings_.catalogue.of_whole_version(hop, copy);
    const http::StoredResponse seen = as_seen_by(hop, *held.stored);
    const Record& record = *holdings_.catalogue.find(held.key);
    const bool outdated = record.outdated;
    // A copy from the future shows a clock that was set back, and its age is not known.
    const bool is_fresh = !outdated && now + Seconds(60) >= seen.received &&
                          http::judge(seen, {}, now) == http::Reuse::fresh;
    const bool is_allowed = status == 0
                                ? !hop.directives.no_cache && (is_fresh || !seen.never_stale)
                                : !outdated && http::may_replace_error(seen, hop.directives, now);
    const bool takes_pin = status == 0 || !(hop.directives.no_cache || record.refused);
    if ((is_allowed || (takes_pin && holdings_.catalogue.is_pinned(held.key))) &&
        (!newest || seen.received > newest->stored->received)) {
      newest = held;
    }
  }
  return newest;
}

// Without a network, a download that lacks a piece should fail before it has given any.
std::optional<Held> LocalCache::stand_in_after(const Error& error, const Hop& hop) {
  std::optional<Held> held = stand_in_for(hop, 0);
  if (!held || (!proxy_is_away(error.code()) && holdings_.catalogue.find(held->key)->refused)) {
    return std::nullopt;
  }
  const bool has_no_network =
      error.code() == ErrorCode::offline || error.code() == ErrorCode::proxy_unreachable;
  return !has_no_network || holdings_.catalogue.has_pieces_after(hop, *held) ? held : std::nullopt;
}

// An app that has said it is offline expects no newer pin, unless it asks for one outright.
Response LocalCache::serve_instead(const Hop& hop, const Held& held, std::string_view cause) {
  ++holdings_.stats.hits;
  Response response = serve(hop, held, Outcome::stale);
  if (hop.hint == Keep::pinned &&
      (http::is_reload(hop.directives) || (response.expired && !offline_))) {
    response.pin_failure = concat({"it could not be refreshed, and this is the old copy: ", cause});
  }
  return response;
}

Response LocalCache::serve(const Hop& hop, const Held& held, Outcome outcome) {
  const TimePoint now = holdings_.clock.now();
  const http::StoredResponse seen = as_seen_by(hop, *held.stored);
  Response response{.age = std::chrono::floor<Seconds>(http::age_of(seen, now)),
                    .from_device = true,
                    .expired = http::time_to_live(seen, now) <= Millis(0) || seen.always_validate};
  // What a flight brought may have found no room, or been replaced since.
  const Record* record = holdings_.catalogue.find(held.key);
  const bool is_recorded = outcome != Outcome::coalesced && record != nullptr;
  if (is_recorded) {
    response.versions_behind = record->versions_behind;
    response.expired = response.expired || record->outdated;
    holdings_.catalogue.note_use(
        held, is_success(seen.response) ? hop.hint : std::min(hop.hint, Keep::lasting),
        hop.slicing.download);
  }
  const bool is_stale = is_recorded && (response.expired || response.versions_behind > 0);
  response.outcome = is_stale ? Outcome::stale : outcome;

  http::Response tailored = seen.response;
  http::tailor(tailored, hop.seen, now);
  response.status = tailored.status;
  response.headers = std::move(tailored.headers);
  response.headers.set("Age", std::to_string(response.age.count()));
  response.body = std::move(tailored.body);
  return response;
}

// Returns why the response is not pinned, if it is not.
std::string LocalCache::check_pin(const Hop& hop, const Response& response) {
  Catalogue& catalogue = holdings_.catalogue;
  const http::Response head{response.status, response.headers};
  if (!is_success(head) && response.status != 304) {
    return "its status is " + std::to_string(response.status);
  }
  if (!hop.bypasses && !is_failure(hop, response) && catalogue.settle_pin(hop, response)) {
    return "";
  }
  if (!catalogue.shelves().has_flash()) {
    return "the local cache has no folder";
  }
  if (hop.bypasses || !fills_cache(hop)) {
    return "this kind of request leaves no copy; use a plain GET, or cache_for";
  }
  if (hop.cache_for > Seconds(0) && !response.not_stored_reason.empty()) {
    return "the proxy would not keep it, for the reason " + printable(response.not_stored_reason);
  }
  if (!storable(hop, head, {}, true)) {
    return "the origin forbids keeping it, or names no version for its ranges";
  }
  const std::vector<Held> copies = catalogue.copies_for(hop);
  if (response.status != 200 && response.status != 206 && !copies.empty() &&
      catalogue.is_pinned(copies.back().key) &&
      copies.back().stored->response.status != response.status) {
    return concat({"its status is ", std::to_string(response.status),
                   ", and only a 200 replaces the pin that is there; forget the URL first"});
  }
  return concat({"it does not fit beside the other pins in the folder's ",
                 format_size(holdings_.options.flash_bytes),
                 ", the disk is full, or it was forgotten meanwhile; make room, and try again"});
}

}  // namespace larder::local
