#include "larder/client/local/flights.h"

#include "larder/base/text.h"
#include "larder/cache/http/answer.h"
#include "larder/cache/http/internal/decision.h"
#include "larder/cache/http/redirect.h"
#include "larder/cache/http/validation.h"
#include "larder/client/local/storable.h"

namespace larder::local {
namespace {

constexpr Seconds kLeastTimeInBackground(30);

// The proxy has no copy of a private response, so only validators can spare the origin a download.
// With cache_for it has one, and a 304 would keep it from getting one.
bool needs_validators(const Hop& hop, const http::StoredResponse& stored) {
  const http::Headers& headers = stored.response.headers;
  return hop.cache_for == Seconds(0) && hop.part.empty() && http::has_validator(headers) &&
         (hop.has_credentials || http::response_directives(headers).is_private);
}

bool has_guessed_lifetime(const Hop& hop, const http::StoredResponse& stored) {
  const http::Headers& headers = stored.response.headers;
  return (stored.lifetime > Millis(0) || headers.has("Last-Modified")) &&
         hop.cache_for == Seconds(0) && !http::states_lifetime(headers) &&
         !http::response_directives(headers).is_public;
}

// A redirect that nobody asked to pin may lead to a login page.
bool would_take_pin(const Hop& hop, const http::Response& response, bool was_pinned) {
  return hop.hint == Keep::pinned ? is_success(response) : was_pinned && response.status / 100 == 2;
}

// Only the proxy knows a read from a write or a poll, and a success from a failure. It keeps no
// redirect without what that leads to, but an app that follows them itself needs them for its pins.
std::optional<http::StoredResponse> as_granted(const Hop& hop, const TrackedResponse& tracked,
                                               std::optional<http::StoredResponse> stored) {
  if (!stored || hop.cache_for == Seconds(0) ||
      (http::is_redirect(stored->response) && tracked.response.outcome != Outcome::bypass)) {
    return stored;
  }
  stored->lifetime = std::min(stored->lifetime, tracked.lifetime);
  return tracked.lifetime > Millis(0) ? std::move(stored) : std::nullopt;
}

uint64_t version_in(const http::Response& response) {
  if (response.status != 206) {
    return 0;
  }
  const auto range =
      http::parse_content_range(response.headers.first("Content-Range").value_or(""));
  return version_of(response.headers, range ? range->total : 0);
}

// A range says nothing about a whole copy.
std::optional<Held> superseded_by(const http::Response& response, const std::vector<Held>& copies) {
  for (const Held& held : copies) {
    if (response.status != 206 || held.stored->response.status == 206) {
      return held;
    }
  }
  return std::nullopt;
}

void limit_age(http::Headers& headers, Seconds age) {
  std::string directives = "max-age=" + std::to_string(age.count());
  for (const std::string_view other : headers.list("Cache-Control")) {
    directives += to_lower(other).starts_with("max-age") ? "" : concat({", ", other});
  }
  headers.set("Cache-Control", directives);
}

}  // namespace

Response Flight::take_response() {
  if (error && is_unsent) {
    throw Unsent(error->code(), error->what());
  }
  if (error && is_failed_write) {
    throw FailedWrite(error->code(), error->what());
  }
  if (error) {
    throw Error(error->code(), error->what());
  }
  if (!response) {
    throw Interrupted();
  }
  return std::move(*response);
}

Request Flights::for_upstream(const Hop& hop) const {
  using Reach = RecentWrites::Reach;
  using Sort = RecentWrites::Sort;
  Request request{.url = hop.request.url,
                  .method = hop.request.method,
                  .headers = hop.request.headers,
                  .body = hop.request.body,
                  .follow_redirects = hop.proxy_follows,
                  .cache_for = hop.cache_for};
  if (hop.directives.no_cache) {
    return request;  // A Cache-Control would take the place of its Pragma.
  }
  const bool is_safe = http::is_safe(request.method);
  if (!is_safe && hop.cache_for == Seconds(0)) {
    return request;
  }
  const auto time_since = [&](Reach reach, Sort sort) -> std::optional<Seconds> {
    const std::optional<TimePoint> time = holdings_.writes.latest(hop.url, reach, sort);
    if (!time) {
      return std::nullopt;
    }
    return std::chrono::floor<Seconds>(std::max(holdings_.clock.now() - *time, Millis(0)));
  };
  // A plain POST to a model is no reason to buy its other answers again.
  if (const auto age = time_since(Reach::path, is_safe ? Sort::post : Sort::other)) {
    limit_age(request.headers, std::min(*age, hop.directives.max_age.value_or(*age)));
  }
  // Only the proxy knows which of its copies a write elsewhere ends.
  if (const auto age = time_since(Reach::origin, Sort::post)) {
    request.headers.add("Cache-Control", "wrote=" + std::to_string(age->count()));
  }
  return request;
}

FlightPtr Flights::find_joinable(const Hop& hop) const {
  const auto found = std::find_if(flights_.begin(), flights_.end(), [&](const FlightPtr& flight) {
    return flight->is_joinable && flight->hop.destination() == hop.destination();
  });
  return found == flights_.end() ? nullptr : *found;
}

FlightPtr Flights::fly(const Hop& hop, std::optional<Held> held, Deadline deadline, Lock& lock) {
  FlightPtr flight = prepare(hop, std::move(held));
  run(flight, deadline, lock);
  return flight;
}

FlightPtr Flights::send_ahead(const Hop& hop, std::optional<Held> held, Deadline deadline) {
  FlightPtr flight = prepare(hop, std::move(held));
  const auto ends = std::max(deadline.at, SteadyClock::now() + kLeastTimeInBackground);
  const auto job = [this, flight, ends, gone = holdings_.network_gone] {
    Lock own(holdings_.mutex);
    run(flight, {ends, gone.get()}, own);
  };
  if (!background_.try_run(job)) {
    flights_.pop_back();
    return nullptr;
  }
  return flight;
}

FlightPtr Flights::prepare(const Hop& hop, std::optional<Held> held) {
  const FlightPtr& flight = flights_.emplace_back(std::make_shared<Flight>());
  flight->hop = hop;
  flight->held = std::move(held);
  return flight;
}

void Flights::note(const http::Selection& selection, Fate fate, bool spares_posts) {
  for (const FlightPtr& flight : flights_) {
    if (selection.matches_tagged(flight->hop.url.key(), "") &&
        (!spares_posts || http::is_retrieval(flight->hop.request.method))) {
      flight->fate = std::max(flight->fate.value_or(fate), fate);
      flight->is_joinable = false;
    }
  }
}

void Flights::note_write(const std::string& origin) {
  for (const FlightPtr& flight : flights_) {
    flight->saw_write = flight->saw_write || flight->hop.url.origin() == origin;
  }
}

void Flights::take_refusal(const Hop& hop, const Flight* own) {
  for (auto older = flights_.begin(); older != flights_.end() && older->get() != own; ++older) {
    (*older)->is_overtaken = (*older)->is_overtaken || (*older)->hop.stem == hop.stem;
  }
  holdings_.catalogue.end_copies(hop);
}

void Flights::close_to_newcomers() {
  for (const FlightPtr& flight : flights_) {
    flight->is_joinable = false;
  }
}

void Flights::run(const FlightPtr& flight, Deadline deadline, Lock& lock) {
  deadline.arrival = flight->arrival.get();
  try {
    flight->response = download(*flight, deadline, lock);
  } catch (const Interrupted&) {
    // Whoever still waits sends a request of their own.
  } catch (const Error& error) {
    flight->is_unsent = dynamic_cast<const Unsent*>(&error) != nullptr;
    flight->is_failed_write = dynamic_cast<const FailedWrite*>(&error) != nullptr;
    flight->error.emplace(error.code(), error.what());
  } catch (const std::exception& error) {
    flight->error.emplace(ErrorCode::proxy_unreachable, error.what());
  }
  const auto place = std::find(flights_.begin(), flights_.end(), flight);
  // An older request that is answered later must not bring an older body back.
  for (auto older = flights_.begin(); flight->kept && older != place; ++older) {
    const Hop& other = (*older)->hop;
    if (other.destination() == flight->hop.destination() &&
        may_answer(*flight->kept->stored, other)) {
      (*older)->is_overtaken = true;
    }
  }
  flights_.erase(place);
  flight->done.fire();
}

Request Flights::request_for(const Flight& flight, bool validates) {
  Request request = for_upstream(flight.hop);
  if (!flight.held) {
    return request;
  }
  const http::StoredResponse& stored = *flight.held->stored;
  const Record* record = holdings_.catalogue.find(flight.held->key);
  const bool is_outdated = record != nullptr && record->outdated;
  if (validates) {
    request.headers =
        http::with_validators({.headers = request.headers}, stored.response.headers).headers;
  }
  // A date cannot show a change within its own second, and the proxy may have guessed as we did.
  if (is_outdated) {
    request.headers.remove("If-Modified-Since");
  }
  if (is_outdated && has_guessed_lifetime(flight.hop, stored)) {
    request.headers.add("Cache-Control", "no-guess");
  }
  return request;
}

Response Flights::download(Flight& flight, Deadline deadline, Lock& lock) {
  const StoredPtr stored = flight.held ? flight.held->stored : nullptr;
  const bool validates = stored && needs_validators(flight.hop, *stored);
  const Request request = request_for(flight, validates);
  const StoredPtr base = stored ? stored : holdings_.catalogue.former_copies().find(flight.hop);
  const Millis asked = holdings_.clock.ticks();
  TrackedResponse tracked;
  {
    const Unlocked unlocked(lock);
    const Known known{
        stored ? std::optional(consistency::digest_of(stored->response)) : std::nullopt,
        base ? &base->response : nullptr};
    tracked = holdings_.upstream.fetch_tracked(request, known, deadline);
  }
  holdings_.is_silent = false;
  if (tracked.stamp && tracked.stamp->time) {
    holdings_.clock.correct(*tracked.stamp->time, asked);
  }
  const TimePoint received = holdings_.clock.now();
  const TimePoint sent = received - std::max(holdings_.clock.ticks() - asked, Millis(0));

  Response& response = tracked.response;
  if (validates && response.status == 304) {
    const std::optional<http::Response> freshened =
        http::freshen(stored->response, {304, response.headers});
    if (!freshened) {
      flight.held.reset();
      return download(flight, deadline, lock);
    }
    response.status = freshened->status;
    response.headers = freshened->headers;
    tracked.body_omitted = true;
  }
  LocalCacheStats& stats = holdings_.stats;
  if (tracked.body_omitted && stored) {
    ++stats.confirmed;
    response.body = stored->response.body;
    response.from_device = true;
    response.outcome = response.outcome == Outcome::stale ? Outcome::stale : Outcome::revalidated;
  } else {
    ++stats.downloads;
    stats.downloaded_bytes += response.body.size();
  }
  keep(flight, tracked, {sent, received});
  return std::move(response);
}

void Flights::keep(Flight& flight, const TrackedResponse& tracked, http::Timing timing) {
  const Hop& hop = flight.hop;
  Catalogue& catalogue = holdings_.catalogue;
  const http::Response response{tracked.response.status, tracked.response.headers,
                                tracked.response.body};
  if (is_failure(hop, tracked.response)) {
    take_outage(flight, tracked.stamp);
    return;
  }
  if (flight.fate == Fate::forgotten || flight.is_overtaken || response.status == 416) {
    return;
  }
  if (http::is_refusal(response.status, response.headers)) {
    take_refusal(hop, &flight);
  }
  Record arrival{.plain = hop.is_plain,
                 .answers_post = !http::is_retrieval(hop.request.method),
                 .hint = hop.hint,
                 .digest = consistency::digest_of(response),
                 .version = version_in(response)};
  arrival.outdated = !tracked.stamp || !holdings_.vouching.admit(*tracked.stamp, arrival) ||
                     flight.fate.has_value();
  const std::optional<Held> old = superseded_by(response, catalogue.copies_for(hop));
  const bool was_pinned = old && catalogue.is_pinned(old->key);
  const bool takes_pin = would_take_pin(hop, response, was_pinned);
  if (takes_pin || hop.hint == Keep::pinned) {
    arrival.hint = takes_pin ? Keep::pinned : Keep::automatic;
  }
  std::optional<http::StoredResponse> stored =
      as_granted(hop, tracked, storable(hop, response, timing, takes_pin));
  arrival.guessed = stored && (tracked.ends_with_writes || has_guessed_lifetime(hop, *stored));
  arrival.outdated = arrival.outdated || (arrival.guessed && flight.saw_write);
  // The end of several hops has no stamp, so its copy is only for when the proxy cannot be asked.
  const bool is_for_offline = !tracked.response.final_url.empty() && !flight.fate;
  if (!stored || (!takes_pin && ((arrival.outdated && !is_for_offline) || was_pinned))) {
    if (old) {
      catalogue.discard(old->key, Fate::changed);
    }
    return;
  }
  const bool is_current = !arrival.outdated;
  const auto shared = std::make_shared<const http::StoredResponse>(std::move(*stored));
  const std::optional<std::string> key = catalogue.store(hop, shared, std::move(arrival));
  if (key && is_current) {
    flight.kept = Held{*key, shared};
  }
}

// A failure says nothing about our copy, but its stamp may show a purge that we have missed.
void Flights::take_outage(const Flight& flight, const std::optional<consistency::Stamp>& stamp) {
  if (!flight.held || !stamp) {
    return;
  }
  Record* record = holdings_.catalogue.find(flight.held->key);
  if (record != nullptr && record->object == stamp->object &&
      stamp->changes > record->changes + record->versions_behind) {
    holdings_.vouching.invalidate(flight.held->key, *record,
                                  stamp->changes - record->changes - record->versions_behind);
  }
}

}  // namespace larder::local
