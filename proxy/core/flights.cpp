#include "larder/proxy/core/flights.h"

#include "larder/base/text.h"
#include "larder/cache/hash.h"
#include "larder/cache/http/freshness.h"
#include "larder/cache/http/validation.h"
#include "larder/cache/http/vary.h"

namespace larder::proxy {
namespace {

constexpr uint64_t kRememberedUrls = 16'384;
constexpr Seconds kRememberedFor(120);
constexpr size_t kMostPurgedTags = 64;

// A URL may well be shareable for anonymous callers and private for those who signed in.
std::string usefulness_key(const std::string& key, const http::Headers& request) {
  const uint64_t hash = hash_bytes(key, http::carries_credentials(request) ? 1 : 0);
  return {reinterpret_cast<const char*>(&hash), sizeof hash};
}

// What it is taken to cost to load a response from the second tier again.
constexpr Millis kTierCost(1);

// Keys stay in this process's memory. A header that selects only for caution's sake may be one.
bool holds_secrets(const http::StoredResponse& stored) {
  const http::Headers varied = http::selecting_headers({}, stored.response.headers);
  bool found = false;
  for (const http::Header field : stored.selecting) {
    const bool is_known = varied.has(field.name) ||
                          is_one_of(field.name, {"Accept", "Accept-Charset", "Accept-Encoding",
                                                 "Accept-Language", "Content-Type"});
    found =
        found || (!field.value.empty() && (!is_known || http::looks_like_credential(field.name)));
  }
  return found;
}

}  // namespace

Flights::Flights(Origin& origin, Tier* tier, Store& store, consistency::ChangeTracker& tracker,
                 EngineMetrics& metrics, const Clock& clock)
    : origin_(origin),
      tier_(tier),
      store_(store),
      tracker_(tracker),
      metrics_(metrics),
      clock_(clock),
      not_worth_waiting_until_({.capacity = kRememberedUrls, .policy = "lru"}) {}

void Flights::start(const http::Url& url, const http::Request& request,
                    const http::StoredResponse* stored, std::weak_ptr<Passenger> leader) {
  Flight flight{.url = url, .key = url.key(), .request = request};
  flight.background = leader.expired();
  flight.leader = std::move(leader);
  aim(flight, stored);
  FlightList& flights = by_key_[flight.key];
  const auto added = flights.insert(flights.end(), std::move(flight));
  if (tier_ != nullptr) {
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

void Flights::refresh(const http::Url& url, const http::Request& request,
                      const http::StoredResponse& stored) {
  const auto renews_it = [&](const http::Headers& other) {
    return http::may_answer(stored, other);
  };
  if (find_joinable(url.key(), renews_it) != nullptr) {
    return;
  }
  try {
    start(url, http::for_whole_body(request), &stored, {});
    metrics_.refreshes.add();
  } catch (const Error&) {
    return;  // Callers who wait have more need of the origin; a later request tries again.
  }
}

bool Flights::join(const std::string& key, const http::Headers& request,
                   const http::Headers& selecting, std::weak_ptr<Passenger> passenger) {
  Flight* flight = find_joinable(key, [&](const http::Headers& other) {
    return http::selects(other, selecting) &&
           http::carries_credentials(other) == http::carries_credentials(request);
  });
  if (flight == nullptr || !is_worth_waiting(key, request)) {
    return false;
  }
  if (flight->waiters.size() == flight->waiters.capacity()) {
    std::erase_if(flight->waiters, [](const auto& waiter) { return waiter.expired(); });
  }
  flight->waiters.push_back(std::move(passenger));
  return true;
}

void Flights::invalidate(const Selection& selection) {
  const auto invalidate_all = [&](FlightList& flights) {
    for (Flight& flight : flights) {
      std::vector<Selection>& tags = flight.purged_tags;
      if (selection.kind != Selection::Kind::tag) {
        flight.invalidated = flight.invalidated || selection.matches(flight.key, {});
      } else if (tags.size() == kMostPurgedTags) {
        flight.invalidated = true;
      } else if (std::find(tags.begin(), tags.end(), selection) == tags.end()) {
        tags.push_back(selection);  // A response's tags are not known until it arrives.
      }
    }
  };
  if (selection.kind != Selection::Kind::url) {
    for (auto& [key, flights] : by_key_) {
      invalidate_all(flights);
    }
  } else if (const auto found = by_key_.find(selection.value); found != by_key_.end()) {
    invalidate_all(found->second);
  }
}

Flights::Flight* Flights::find_joinable(const std::string& key, const RequestFilter& suits) {
  if (const auto found = by_key_.find(key); found != by_key_.end()) {
    for (Flight& flight : found->second) {
      if (flight.joinable && !flight.invalidated && !flight.overtaken &&
          suits(flight.request.headers)) {
        return &flight;
      }
    }
  }
  return nullptr;
}

bool Flights::is_worth_waiting(const std::string& key, const http::Headers& request) {
  const auto until = not_worth_waiting_until_.get(usefulness_key(key, request));
  return !until || clock_.now() >= *until;
}

// Makes the flight one that validates `stored`, if that is possible.
void Flights::aim(Flight& flight, const http::StoredResponse* stored) {
  http::Request& request = flight.request;
  if (stored != nullptr &&
      (http::has_validator(stored->response.headers) || request.method == "HEAD")) {
    flight.validated = *stored;
    request = http::with_validators(std::move(request), http::validators_of(*stored));
  }
  flight.joinable = flight.validated ||
                    (http::is_for_whole_body(request) && !http::is_conditional(request.headers));
}

void Flights::ask_tier(FlightList::iterator flight) {
  const http::Headers& request = flight->request.headers;
  const http::Directives directives = http::request_directives(request);
  const bool may_wait = flight->joinable && !directives.no_cache &&
                        directives.max_age != Seconds(0) && !directives.only_if_cached &&
                        is_worth_waiting(flight->key, request);
  const auto will_do = [this, flight](const http::StoredResponse& stored) {
    return suffices(*flight, stored);
  };
  tier_->load({flight->key, request, will_do, may_wait},
              [this, flight](Tier::Found found) { take_from_tier(flight, std::move(found)); });
}

void Flights::take_from_tier(FlightList::iterator flight, Tier::Found found) {
  const std::string& key = flight->key;
  const http::Headers& request = flight->request.headers;
  flight->claim = std::move(found.claim);
  std::optional<http::StoredResponse>& loaded = found.response;
  const std::shared_ptr<const Object> object = store_.find(key);
  const http::StoredResponse* known = object ? object->select(request) : nullptr;
  if (loaded && (flight->overtaken || was_purged(*flight, loaded->response.headers) ||
                 (known != nullptr && known->received >= loaded->received))) {
    loaded.reset();
  }
  if (loaded) {
    store_.put(key, request, *loaded, kTierCost);
    tracker_.observe(key, *loaded);
  }
  const bool will_do = loaded && suffices(*flight, *loaded);
  (will_do ? metrics_.tier.hits : metrics_.tier.misses).add();
  if (will_do || http::request_directives(request).only_if_cached) {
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
  return http::judge(stored, http::request_directives(flight.request.headers), clock_.now()) !=
         http::Reuse::validate;
}

bool Flights::was_purged(const Flight& flight, const http::Headers& response) {
  return flight.invalidated ||
         std::any_of(flight.purged_tags.begin(), flight.purged_tags.end(),
                     [&](const Selection& tag) { return tag.matches(flight.key, response); });
}

void Flights::send_or_finish(FlightList::iterator flight) {
  try {
    send(flight);
  } catch (const Error& error) {
    finish(flight, error);
  }
}

void Flights::send(FlightList::iterator flight) {
  origin_.fetch(flight->url, flight->request,
                [this, flight](Result<Fetched> result) { receive(flight, std::move(result)); });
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
      flight->request = http::with_validators(std::move(flight->request), {});
      flight->validated.reset();
      send_or_finish(flight);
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

void Flights::keep(FlightList::iterator flight, const Fetched& fetched, Arrival& arrival) {
  const std::string& key = flight->key;
  if (was_purged(*flight, arrival.response.headers)) {
    arrival.not_stored = http::NotStored::invalidated;
    return;
  }
  const http::Request& request = flight->request;
  http::Response response = arrival.response;
  if (arrival.revalidated) {
    response.headers.remove("Set-Cookie");  // A 304's cookie is for the caller who asked.
  }
  auto prepared = http::prepare_to_store(request, response, fetched.timing, store_.rules_for(key));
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
    arrival.not_stored = store_.put(key, request.headers, *arrival.shareable, fetched.elapsed);
    tracker_.observe(key, *arrival.shareable);
    if (flight->claim && !holds_secrets(*arrival.shareable)) {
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
  return (status < 400 && status != 304) || status == 404 || status == 410;
}

void Flights::drop_outdated(FlightList::iterator flight, const http::Headers& response) {
  if (store_.drop_variants(flight->key, flight->request.headers) && tier_ != nullptr) {
    tier_->drop(flight->key);
  }
  // What one signed-in caller is told says nothing about the copies that others hold.
  if (!flight->request.headers.has("Authorization")) {
    tracker_.observe_loss(flight->key);
  }
  overtake_older(flight, response, http::Credentials::keys);
}

// An older request that is answered later must not bring an older body back.
void Flights::overtake_older(FlightList::iterator flight, const http::Headers& response,
                             http::Credentials selected_by) {
  FlightList& flights = by_key_.at(flight->key);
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
  const std::shared_ptr<const Object> object = store_.find(flight.key);
  const http::StoredResponse* stored = object ? object->select(flight.request.headers) : nullptr;
  return stored != nullptr && http::may_replace_error(*stored, {}, clock_.now());
}

void Flights::remember_usefulness(const Flight& flight, const Arrival& arrival) {
  if (!flight.joinable || !http::is_for_whole_body(flight.request) || arrival.is_passing()) {
    return;
  }
  const std::string key = usefulness_key(flight.key, flight.request.headers);
  const bool is_useful = arrival.shareable && arrival.shareable->fresh_on_arrival;
  if (flight.claim && (!is_useful || holds_secrets(*arrival.shareable))) {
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
  const auto flights = by_key_.find(flight->key);
  Flight removed = std::move(*flight);
  flights->second.erase(flight);
  if (flights->second.empty()) {
    by_key_.erase(flights);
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
