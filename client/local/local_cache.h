#pragma once

#include <functional>
#include <mutex>

#include "larder/cache/consistency/session.h"
#include "larder/cache/http/directives.h"
#include "larder/cache/http/selection.h"
#include "larder/client/local/catalogue.h"
#include "larder/client/local/upstream.h"

namespace larder::local {

/// A private HTTP cache that a proxy keeps consistent. A copy is a HIT only if it is fresh by HTTP
/// and valid by SACCS.
///
/// It has no thread or socket: it calls an Upstream, and somebody hands it the notices.
/// Thread-safe; no lock is held while it waits for the upstream.
class LocalCache {
 public:
  /// Where to listen for notices from.
  struct Subscription {
    uint64_t run = 0;
    consistency::Position position;
  };

  /// Having heard nothing for this long, it takes the connection for lost, as after a sleep that
  /// nobody announced.
  static constexpr Seconds kLongestSilence{35};

  /// `on_new_run` is called, under the lock, when subscription() belongs to another run.
  /// Throws UsageError.
  LocalCache(const LocalCacheOptions& options, Upstream& upstream,
             std::function<void()> on_new_run = nullptr);

  Response fetch(const Request& request, Deadline deadline);

  // As in Client.
  void notify(Event event);
  size_t refresh(uint64_t byte_budget, const std::function<Deadline()>& next_deadline);
  LocalCacheStats stats() const;

  /// For a normalised selection. Tags are not known here; the proxy's notices cover them.
  void forget(const http::Selection& selection);

  /// Nothing while there is no run.
  std::optional<Subscription> subscription() const;

  /// Each is ignored unless `run` is still the present one.
  void apply(uint64_t run, const consistency::Notices& notices);
  void lose_connection(uint64_t run);

 private:
  // One request for one URL.
  struct Hop {
    std::string key;
    http::Request request;
    http::Directives directives;
    Keep hint;
    Deadline deadline;
    Seconds cache_for{};
  };

  // These take the lock as they need it.
  Response fetch_hop(const http::Url& url, const Hop& hop);
  Response pass_through(const http::Url& url, const Hop& hop);
  std::optional<Response> serve_copy(const Hop& hop, StoredPtr& stored);
  Response download(const Hop& hop, const StoredPtr& stored);
  bool confirm(const std::vector<consistency::Copy>& copies, Deadline deadline);

  // These expect it to be held.
  StoredPtr load(const Hop& hop);
  std::optional<Response> serve_unconfirmed(const Hop& hop);
  Response serve(const Hop& hop, const http::StoredResponse& stored, Outcome outcome);
  bool is_usable(const Hop& hop, const http::StoredResponse& stored) const;
  bool is_valid(const Record& record) const;
  std::vector<consistency::Copy> batch_for(const std::string& key);
  bool take_verdict(const consistency::Copy& copy, const consistency::Verdict& verdict);
  void keep(const Hop& hop, const TrackedResponse& tracked, http::Timing timing);
  consistency::Session::Standing admit(const consistency::Stamp& stamp);
  void invalidate(const std::string& key, Record& record);
  void end_run();
  void end_run_if_silent();

  const LocalCacheOptions options_;
  Upstream& upstream_;
  std::function<void()> on_new_run_;

  mutable std::mutex mutex_;  // Guards all that follows.
  Catalogue catalogue_;
  consistency::Session session_;
  TimePoint last_heard_;
  uint64_t times_forgotten_ = 0;  // So that a response on its way does not undo forget().
  LocalCacheStats stats_;
  bool suspended_ = false;
  bool offline_ = false;
  bool thin_link_ = false;
};

}  // namespace larder::local
