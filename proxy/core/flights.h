#pragma once

#include <functional>
#include <list>
#include <map>

#include "larder/cache/consistency/change_tracker.h"
#include "larder/proxy/core/copies.h"
#include "larder/proxy/core/quotas.h"

namespace larder::proxy {

/// How a flight ended well.
struct Arrival {
  /// For the caller who started it. After a 304 it is the stored response, freshened.
  http::Response response;
  int origin_status = 0;
  bool revalidated = false;
  http::Decoded decoded = http::Decoded::no;
  /// The origin was not asked. `shareable` is what the second tier had, if that will do.
  bool from_tier = false;
  /// Set when HTTP allows others to have the response, even if the cache had no room for it.
  std::optional<http::StoredResponse> shareable;
  std::optional<http::NotStored> not_stored;

  /// False when a purge or a newer response came first.
  bool is_current() const { return not_stored != http::NotStored::invalidated; }

  /// Whether a failure or purge spoiled this response, which says nothing about the next one.
  bool is_passing() const {
    return origin_status >= 500 || origin_status == 408 || origin_status == 429 || !is_current();
  }
};

/// The reads that are on their way to origins. It stores what they bring, lets
/// callers wait for another's request, and keeps a purge from being undone by a late response.
/// It is used on the engine's thread only.
class Flights {
 public:
  class Passenger {
   public:
    virtual ~Passenger() = default;
    /// `own` is false for one who joined another's flight.
    virtual void land(const Result<Arrival>& result, bool own) = 0;
  };

  Flights(Quotas& quotas, Copies& copies, consistency::ChangeTracker& tracker,
          EngineMetrics& metrics, const Clock& clock);

  /// Asks the second tier and then the origin, to validate `stored` if there is one. Once sent, the
  /// flight goes on, and fills the cache, even when all passengers have gone. `patience` is the
  /// leader's. Throws like Origin::fetch().
  void start(const PlanPtr& plan, const http::StoredResponse* stored,
             std::weak_ptr<Passenger> leader, Millis patience);

  /// Starts a flight without passengers, unless one for that response is under way already.
  /// Returns whether it did.
  bool refresh(const PlanPtr& plan, const http::StoredResponse& stored);

  /// Waits for a flight whose request has the same in the `selecting` fields. Returns false when
  /// there is none, or when this key's responses have lately been of no use to those who waited.
  bool join(const Plan& plan, const http::Headers& selecting, std::weak_ptr<Passenger> passenger);

  /// Whether the passenger's flight is still in a rule's line.
  bool is_in_line(const Plan& plan, const Passenger& passenger) const;

  /// Tells the tracker of a response, unless that is one caller's own.
  void show_tracker(const Plan& plan, const http::StoredResponse& stored);

  /// Keeps what is selected from being stored by the flights that are now under way.
  void invalidate(const Selection& selection);

 private:
  struct Flight {
    bool has_passengers() const;

    PlanPtr plan;
    http::Request request;  // As the cache sees it.
    Millis patience{};
    Quotas::PlaceInLine place_in_line;
    std::optional<http::StoredResponse> validated;  // What the origin is asked about.
    std::unique_ptr<Tier::Claim> claim;
    bool background = false;
    bool joinable = false;
    bool invalidated = false;
    bool overtaken = false;  // A later request for the same variant has been answered.
    std::vector<Selection> purged_tags;
    std::weak_ptr<Passenger> leader;
    std::vector<std::weak_ptr<Passenger>> waiters;
  };
  using FlightList = std::list<Flight>;
  // The resource comes first, so that a purge finds all callers' flights side by side.
  using Destination = std::pair<std::string, Key>;

  using RequestFilter = std::function<bool(const http::Headers&)>;

  static Destination destination_of(const Plan& plan) { return {plan.key.resource(), plan.key}; }
  void launch(Flight flight, const http::StoredResponse* stored);
  Flight* find_joinable(const Plan& plan, const RequestFilter& suits);
  bool is_worth_waiting(const Plan& plan);
  static void aim(Flight& flight, const http::StoredResponse* stored);
  void ask_tier(FlightList::iterator flight);
  void take_from_tier(FlightList::iterator flight, Tier::Found found);
  bool suffices(const Flight& flight, const http::StoredResponse& stored) const;
  static bool was_purged(const Flight& flight, const http::Headers& response);
  void send(FlightList::iterator flight);
  void send_or_finish(FlightList::iterator flight);
  void receive(FlightList::iterator flight, Result<Fetched> result);
  void send_without_validators(FlightList::iterator flight);
  void keep(FlightList::iterator flight, const Fetched& fetched, Arrival& arrival);
  static bool shows_a_change(const Flight& flight, int status);
  void drop_outdated(FlightList::iterator flight, const http::Headers& response);
  void overtake_older(FlightList::iterator flight, const http::Headers& response,
                      http::Credentials selected_by);
  bool stored_outranks_error(const Flight& flight);
  void remember_usefulness(const Flight& flight, const Arrival& arrival);
  Flight remove(FlightList::iterator flight);
  void finish(FlightList::iterator flight, const Result<Arrival>& result);

  Quotas& quotas_;
  Copies& copies_;
  consistency::ChangeTracker& tracker_;
  EngineMetrics& metrics_;
  const Clock& clock_;
  std::map<Destination, FlightList> flights_;  // Oldest first. Origin, lines and tier bound them.
  Cache<TimePoint> not_worth_waiting_until_;
};

}  // namespace larder::proxy
