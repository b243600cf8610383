#include "larder/proxy/core/flights.h"

#include "larder/cache/hash.h"
#include "larder/cache/http/freshness.h"
#include "larder/cache/http/validation.h"
#include "larder/cache/http/vary.h"
#include "larder/proxy/rules/keeping.h"

namespace larder::proxy {
namespace {

constexpr uint64_t kRememberedUrls = 16'384;
constexpr Seconds kRememberedFor(120);
constexpr size_t kMostPurgedTags = 64;

// A URL may well be shareable for anonymous callers and private for those who signed in.
std::string usefulness_key(const Plan& plan) {
  const uint64_t hash =
      hash_bytes(plan.key.text(), http::carries_credentials(plan.request.headers) ? 1 : 0);
  return {reinterpret_cast<const char*>(&hash), sizeof hash};
}

// What it is taken to cost to load a response from the second tier again.
constexpr Millis kTierCost(1);

}  // namespace

Flights::Flights(Quotas& quotas, Copies& copies, consistency::ChangeTracker& tracker,
                 EngineMetrics& metrics, const Clock& clock)
    : quotas_(quotas),
      copies_(copies),
      tracker_(tracker),
      metrics_(metrics),
      clock_(clock),
      not_worth_waiting_until_({.capacity = kRememberedUrls, .policy = "lru"}) {}

bool Flights::Flight::has_passengers() const {
  return !leader.expired() || std::any_of(waiters.begin(), waiters.end(),
                                          [](const auto& waiter) { return !waiter.expired(); });
}

void Flights::start(const PlanPtr& plan, const http::StoredResponse* stored,
                    std::weak_ptr<Passenger> leader, Millis patience) {
  launch(
      {.plan = plan, .request = plan->request, .patience = patience, .leader = std::move(leader)},
      stored);
}

void Flights::launch(Flight flight, const http::StoredResponse* stored) {
  aim(flight, stored);
  FlightList& flights = flights_[destination_of(*flight.plan)];
  const auto added = flights.insert(flights.end(), std::move(flight));
  if (copies_.has_tier()) {
    ask_tier(added);
    return;
  }
  try {
    send(added);
  } catch (const Error&) {
    remove(added);
    throw;
  }
}

bool Flights::refresh(const PlanPtr& plan, const http::StoredResponse& stored) {
  const auto renews_it = [&](const http::Headers& other) {
    return http::may_answer(stored, other);
  };
  if (find_joinable(*plan, renews_it) != nullptr) {
    return false;
  }
  try {
    launch({.plan = plan, .request = http::for_whole_body(plan->request), .background = true},
           &stored);
  } catch (const Error&) {
    return false;  // Callers who wait have more need of the origin; a later request tries again.
  }
  metrics_.refreshes.add();
  return true;
}

bool Flights::join(const Plan& plan, const http::Headers& selecting,
                   std::weak_ptr<Passenger> passenger) {
  Flight* flight = find_joinable(plan, [&](const http::Headers& other) {
    return http::selects(other, selecting) &&
           http::carries_credentials(other) == http::carries_credentials(plan.request.headers);
  });
  if (flight == nullptr || !is_worth_waiting(plan)) {
    return false;
  }
  if (flight->waiters.size() == flight->waiters.capacity()) {
    std::erase_if(flight->waiters, [](const auto& waiter) { return waiter.expired(); });
  }
  flight->waiters.push_back(std::move(passenger));
  return true;
}

bool Flights::is_in_line(const Plan& plan, const Passenger& passenger) const {
  const auto is_it = [&](const std::weak_ptr<Passenger>& other) {
    return other.lock().get() == &passenger;
  };
  const auto found = flights_.find(destination_of(plan));
  return found != flights_.end() &&
         std::any_of(found->second.begin(), found->second.end(), [&](const Flight& flight) {
           return !flight.place_in_line.expired() &&
                  (is_it(flight.leader) ||
                   std::any_of(flight.waiters.begin(), flight.waiters.end(), is_it));
         });
}

void Flights::show_tracker(const Plan& plan, const http::StoredResponse& stored) {
  if (plan.basis == Basis::origin) {
    tracker_.observe(std::string(plan.key.url()), stored);
  }
}

void Flights::invalidate(const Selection& selection) {
  const auto invalidate_one = [&](Flight& flight) {
    const Plan& plan = *flight.plan;
    std::vector<Selection>& tags = flight.purged_tags;
    if (selection.kind != Selection::Kind::tag) {
      flight.invalidated =
          flight.invalidated || plan.own_key.value_or(plan.key).is_among(selection, "");
    } else if (tags.size() == kMostPurgedTags) {
      flight.invalidated = true;
    } else if (std::find(tags.begin(), tags.end(), selection) == tags.end()) {
      tags.push_back(selection);  // A response's tags are not known until it arrives.
    }
  };
  const bool is_url = selection.kind == Selection::Kind::url;
  const std::string resource = is_url ? Key::resource_of(selection.value) : "";
  for (auto next = flights_.lower_bound({resource, {}});
       next != flights_.end() && (!is_url || next->first.first == resource); ++next) {
    std::for_each(next->second.begin(), next->second.end(), invalidate_one);
  }
}

Flights::Flight* Flights::find_joinable(const Plan& plan, const RequestFilter& suits) {
  if (const auto found = flights_.find(destination_of(plan)); found != flights_.end()) {
    for (Flight& flight : found->second) {
      if (flight.joinable && !flight.invalidated && !flight.overtaken &&
          suits(flight.request.headers)) {
        return &flight;
      }
    }
  }
  return nullptr;
}

bool Flights::is_worth_waiting(const Plan& plan) {
  const auto until = not_worth_waiting_until_.get(usefulness_key(plan));
  return !until || clock_.now() >= *until;
}

// Makes the flight one that validates `stored`, if that is possible.
void Flights::aim(Flight& flight, const http::StoredResponse* stored) {
  http::Request& request = flight.request;
  // An origin ignores If-Modified-Since in a POST (RFC 9110, section 13.1.3).
  const bool needs_tag = flight.plan->query_method == "POST";
  if (stored != nullptr &&
      (needs_tag ? stored->response.headers.has("ETag")
                 : http::has_validator(stored->response.headers) || request.method == "HEAD")) {
    flight.validated = *stored;
    request = http::with_validators(std::move(request), http::validators_of(*stored));
  }
  flight.joinable = flight.validated ||
                    (http::is_for_whole_body(request) && !http::is_conditional(request.headers));
}

void Flights::ask_tier(FlightList::iterator flight) {
  const http::Directives& directives = flight->plan->directives;
  const bool may_wait = flight->joinable && !directives.no_cache &&
                        directives.max_age != Seconds(0) && !directives.only_if_cached &&
                        is_worth_waiting(*flight->plan);
  const auto will_do = [this, flight](const http::StoredResponse& stored) {
    return suffices(*flight, stored);
  };
  copies_.load(flight->plan, will_do, may_wait,
               [this, flight](Tier::Found found) { take_from_tier(flight, std::move(found)); });
}

void Flights::take_from_tier(FlightList::iterator flight, Tier::Found found) {
  const Plan& plan = *flight->plan;
  flight->claim = std::move(found.claim);
  std::optional<http::StoredResponse>& loaded = found.response;
  const std::optional<http::StoredResponse> known = loaded ? copies_.find(plan) : std::nullopt;
  if (loaded && (flight->overtaken || was_purged(*flight, loaded->response.headers) ||
                 (known && known->received >= loaded->received))) {
    loaded.reset();
  }
  if (loaded) {
    copies_.put(plan, *loaded, kTierCost);
    show_tracker(plan, *loaded);
  }
  const bool will_do = loaded && suffices(*flight, *loaded);
  (will_do ? metrics_.tier.hits : metrics_.tier.misses).add();
  if (will_do || plan.directives.only_if_cached) {
    finish(flight,
           Arrival{.from_tier = true, .shareable = will_do ? std::move(loaded) : std::nullopt});
    return;
  }
  if (loaded) {
    aim(*flight, &*loaded);
  }
  send_or_finish(flight);
}

// A refresh is after something better than what is about to expire.
bool Flights::suffices(const Flight& flight, const http::StoredResponse& stored) const {
  if (flight.background) {
    return !stored.always_validate && !http::is_about_to_expire(stored, clock_.now());
  }
  return http::judge(stored, flight.plan->directives, clock_.now()) != http::Reuse::validate;
}

bool Flights::was_purged(const Flight& flight, const http::Headers& response) {
  return flight.invalidated ||
         std::any_of(flight.purged_tags.begin(), flight.purged_tags.end(),
                     [&](const Selection& tag) { return tag.matches("", response); });
}

void Flights::send_or_finish(FlightList::iterator flight) {
  try {
    send(flight);
  } catch (const Error& error) {
    finish(flight, error);
  }
}

void Flights::send(FlightList::iterator flight) {
  flight->place_in_line = quotas_.fetch(
      {flight->plan, flight->plan->for_origin(flight->request), flight->patience,
       [flight] { return flight->has_passengers(); },
       [this, flight](Result<Fetched> result) { receive(flight, std::move(result)); }});
}

void Flights::receive(FlightList::iterator flight, Result<Fetched> result) {
  if (const Error* error = std::get_if<Error>(&result)) {
    finish(flight, *error);
    return;
  }
  const Fetched& fetched = std::get<Fetched>(result);
  const int status = fetched.response.status;
  Arrival arrival{
      .response = fetched.response, .origin_status = status, .decoded = fetched.decoded};

  if (fetched.held_back) {
    arrival.not_stored = http::NotStored::retry_after;
    finish(flight, arrival);
    return;
  }
  // That is how RFC 9110 has an origin answer a POST whose If-None-Match matches.
  if (flight->validated && status == 412 && !flight->plan->query_method.empty()) {
    send_without_validators(flight);
    return;
  }
  if (flight->validated && (status == 304 || flight->request.method == "HEAD")) {
    if (std::optional<http::Response> freshened =
            http::freshen(flight->validated->response, fetched.response)) {
      arrival.response = std::move(*freshened);
      arrival.revalidated = true;
      arrival.decoded = flight->validated->decoded;
      flight->request = http::for_whole_body(std::move(flight->request));
    } else if (status == 304) {
      // It confirms some other body than ours, so ours is out of date and we have none to give.
      drop_outdated(flight, fetched.response.headers);
      send_without_validators(flight);
      return;
    }
  }
  keep(flight, fetched, arrival);
  if (arrival.not_stored) {
    metrics_.not_stored[*arrival.not_stored].add();
  }
  remember_usefulness(*flight, arrival);
  finish(flight, arrival);
}

void Flights::send_without_validators(FlightList::iterator flight) {
  flight->request = http::with_validators(std::move(flight->request), {});
  flight->validated.reset();
  send_or_finish(flight);
}

void Flights::keep(FlightList::iterator flight, const Fetched& fetched, Arrival& arrival) {
  const Plan& plan = *flight->plan;
  if (was_purged(*flight, arrival.response.headers)) {
    arrival.not_stored = http::NotStored::invalidated;
    return;
  }
  const http::Request& request = flight->request;
  http::Response response = arrival.response;
  if (arrival.revalidated) {
    response.headers.remove("Set-Cookie");  // A 304's cookie is for the caller who asked.
  }
  auto prepared = prepare_to_keep(plan, request, response, fetched.timing);
  if (const auto* reason = std::get_if<http::NotStored>(&prepared)) {
    arrival.not_stored = *reason;
    if (!flight->overtaken && shows_a_change(*flight, response.status)) {
      drop_outdated(flight, response.headers);
    }
    return;
  }
  arrival.shareable = std::move(std::get<http::StoredResponse>(prepared));
  http::note_decoded(arrival.decoded, request.headers, *arrival.shareable);
  if (flight->overtaken) {
    arrival.not_stored = http::NotStored::invalidated;
  } else if (http::is_server_error(arrival.origin_status) && stored_outranks_error(*flight)) {
    arrival.not_stored = http::NotStored::status;
  } else {
    arrival.not_stored = copies_.put(plan, *arrival.shareable, fetched.elapsed);
    show_tracker(plan, *arrival.shareable);
    if (flight->claim) {
      flight->claim->save(*arrival.shareable);
    }
    overtake_older(flight, response.headers, arrival.shareable->selected_by);
  }
}

// Whether a response that cannot be stored still shows that the stored one is out of date.
bool Flights::shows_a_change(const Flight& flight, int status) {
  if (status == 200 || status == 206) {
    return flight.validated || http::is_for_whole_body(flight.request);
  }
  // A 403 may be a spent quota, but a 401 means that the copy's owner is not known any more.
  const bool disowned = status == 401 && flight.plan->basis != Basis::origin;
  return (status < 400 && status != 304) || status == 404 || status == 410 || disowned;
}

void Flights::drop_outdated(FlightList::iterator flight, const http::Headers& response) {
  const Plan& plan = *flight->plan;
  copies_.drop(plan);
  // What one signed-in caller is told says nothing about the copies that others hold.
  if (plan.basis == Basis::origin && !flight->request.headers.has("Authorization")) {
    tracker_.observe_loss(std::string(plan.key.url()));
  }
  overtake_older(flight, response, http::Credentials::keys);
}

// An older request that is answered later must not bring an older body back.
void Flights::overtake_older(FlightList::iterator flight, const http::Headers& response,
                             http::Credentials selected_by) {
  FlightList& flights = flights_.at(destination_of(*flight->plan));
  if (flight == flights.begin()) {
    return;
  }
  http::Headers selecting = http::selecting_headers(flight->request.headers, response);
  http::select_by_credentials(std::max(selected_by, http::Credentials::keys),
                              flight->request.headers, selecting);
  const bool authorized = flight->request.headers.has("Authorization");
  for (auto older = flights.begin(); older != flight; ++older) {
    const http::Headers& headers = older->request.headers;
    older->overtaken = older->overtaken || (http::selects(headers, selecting) &&
                                            headers.has("Authorization") == authorized);
  }
}

bool Flights::stored_outranks_error(const Flight& flight) {
  const std::optional<http::StoredResponse> stored = copies_.find(*flight.plan);
  return stored && http::may_replace_error(*stored, {}, clock_.now());
}

void Flights::remember_usefulness(const Flight& flight, const Arrival& arrival) {
  if (!flight.joinable || !http::is_for_whole_body(flight.request) || arrival.is_passing()) {
    return;
  }
  const std::string key = usefulness_key(*flight.plan);
  const bool is_useful = arrival.shareable && arrival.shareable->fresh_on_arrival;
  if (flight.claim && !is_useful) {
    flight.claim->wave_through();
  }
  if (is_useful) {
    not_worth_waiting_until_.erase(key);
  } else {
    not_worth_waiting_until_.put(key, std::make_shared<TimePoint>(clock_.now() + kRememberedFor),
                                 {});
  }
}

Flights::Flight Flights::remove(FlightList::iterator flight) {
  const auto flights = flights_.find(destination_of(*flight->plan));
  Flight removed = std::move(*flight);
  flights->second.erase(flight);
  if (flights->second.empty()) {
    flights_.erase(flights);
  }
  return removed;
}

void Flights::finish(FlightList::iterator flight, const Result<Arrival>& result) {
  const Flight landed = remove(flight);
  if (const auto leader = landed.leader.lock()) {
    leader->land(result, true);
  }
  for (const auto& waiter : landed.waiters) {
    if (const auto passenger = waiter.lock()) {
      passenger->land(result, false);
    }
  }
}

}  // namespace larder::proxy
