#pragma once

#include <list>

#include "larder/cache/http/selection.h"
#include "larder/client/local/holdings.h"

namespace larder::local {

/// One download, which other callers may wait for. The holdings' lock guards it.
struct Flight {
  Hop hop;
  std::optional<Held> held;   ///< The copy that it may confirm.
  std::optional<Fate> fate;   ///< What has become of its URL since it left.
  bool is_overtaken = false;  ///< A later one has landed.
  bool saw_write = false;     ///< To its origin, since it left.
  bool is_joinable = true;
  const std::shared_ptr<Arrival> arrival = std::make_shared<Arrival>();

  // These are set before `done` fires. Neither a response nor an error means an interruption.
  std::optional<Response> response;
  std::optional<Error> error;
  bool is_unsent = false;
  bool is_failed_write = false;
  std::optional<Held> kept;
  Latch done;

  /// For the caller who sent it. Throws the error, or Interrupted.
  Response take_response();
};

using FlightPtr = std::shared_ptr<Flight>;

/// The downloads that are under way, and the keeping of what they bring. Its members need the
/// holdings' lock, and give it up while they wait.
class Flights {
 public:
  Flights(Holdings& holdings, Background& background)
      : holdings_(holdings), background_(background) {}

  /// Null if there is none that may bring the hop's response.
  FlightPtr find_joinable(const Hop& hop) const;

  /// Returns once it has landed.
  FlightPtr fly(const Hop& hop, std::optional<Held> held, Deadline deadline, Lock& lock);

  /// Returns at once; null if there is no thread for it.
  FlightPtr send_ahead(const Hop& hop, std::optional<Held> held, Deadline deadline);

  /// Tells those whose URL the normalised selection matches.
  void note(const http::Selection& selection, Fate fate, bool spares_posts);
  void note_write(const std::string& origin);

  /// The hop as a request to the proxy, which no copy from before the app's own write answers.
  Request for_upstream(const Hop& hop) const;

  /// Ends the copies of the caller who was refused, and keeps earlier flights than `own`, which may
  /// be null, from bringing one back.
  void take_refusal(const Hop& hop, const Flight* own);

  /// Those that are under way may be on connections that have died.
  void close_to_newcomers();

 private:
  FlightPtr prepare(const Hop& hop, std::optional<Held> held);
  void run(const FlightPtr& flight, Deadline deadline, Lock& lock);
  Request request_for(const Flight& flight, bool validates);
  Response download(Flight& flight, Deadline deadline, Lock& lock);
  void keep(Flight& flight, const TrackedResponse& tracked, http::Timing timing);
  void take_outage(const Flight& flight, const std::optional<consistency::Stamp>& stamp);

  Holdings& holdings_;
  Background& background_;
  std::list<FlightPtr> flights_;  // Oldest first. Each has a thread, the app's or ours.
};

}  // namespace larder::local
