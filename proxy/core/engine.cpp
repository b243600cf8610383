#include "larder/proxy/core/engine.h"

#include "larder/base/text.h"
#include "larder/cache/http/redirect.h"
#include "larder/proxy/core/confirmation.h"
#include "larder/proxy/core/exchange.h"
#include "larder/proxy/core/vetting.h"
#include "larder/proxy/rules/keeping.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

constexpr Millis kWritePatience(1000);

// A write whose answer was lost may have taken effect all the same.
bool may_have_arrived(const Error& error) {
  return error.code() != ErrorCode::origin_unreachable && error.code() != ErrorCode::forbidden &&
         error.code() != ErrorCode::overloaded;
}

// A callback to be called `count` times. `done` then gets an error, or else the combined counts.
template <class Combine>
Engine::Callback<uint64_t> gathering(size_t count, Combine combine,
                                     Engine::Callback<uint64_t> done) {
  struct Tally {
    size_t unfinished;
    Result<uint64_t> result;
  };
  return [tally = std::make_shared<Tally>(Tally{count, uint64_t{0}}), combine,
          done = std::move(done)](const Result<uint64_t>& result) {
    if (std::holds_alternative<Error>(result)) {
      tally->result = result;
    } else if (uint64_t* so_far = std::get_if<uint64_t>(&tally->result)) {
      *so_far = combine(*so_far, std::get<uint64_t>(result));
    }
    if (--tally->unfinished == 0) {
      done(tally->result);
    }
  };
}

}  // namespace

// A call's place among those that the engine has accepted and not yet answered.
class Engine::Place {
 public:
  explicit Place(Engine& engine) : lease(engine.parts_.budget), waiters_(engine.waiters_) {
    ++*waiters_;
  }
  Place(const Place&) = delete;
  Place& operator=(const Place&) = delete;
  ~Place() { --*waiters_; }

  MemoryBudget::Lease lease;

 private:
  std::shared_ptr<std::atomic<uint64_t>> waiters_;  // A queued task may outlive the engine.
};

Engine::Engine(EngineSettings settings, RuleSettings rules, Parts parts)
    : settings_(std::move(settings)),
      parts_(parts),
      tracker_(settings_.tracking_bytes, random_seed(), [this] { watchers_.wake_soon(); }),
      watchers_(parts.loop, tracker_, parts.metrics.engine, settings_.max_waiters),
      copies_(parts.store, parts.tier, parts.budget),
      quotas_(parts.origin, parts.loop, parts.metrics.engine, parts.clock),
      flights_(quotas_, copies_, tracker_, parts.metrics.engine, parts.clock),
      sweeper_(parts.loop, [this] { sweep_some(); }) {
  set_rules(std::move(rules));
  if (copies_.has_tier()) {
    parts_.tier->subscribe(
        {[this](const Selection& selection) { invalidate_here(masked(selection)); },
         [this] { distrust_everything(); }});
  }
}

void Engine::set_rules(RuleSettings rules) {
  for (Rule& rule : rules.rules) {
    rule.metrics = parts_.metrics.for_rule(rule.name);
  }
  const auto book = std::make_shared<const RuleBook>(std::move(rules), rules_.book().get());
  // First, so that no call under a new rule gets there ahead of its quota.
  loop().post([this, book] { quotas_.adopt(book); });
  rules_.publish(book);
}

PlanPtr Engine::plan(const std::shared_ptr<const RuleBook>& book, Call& call) const {
  return plan(book, http::Url::parse(call.request.url, settings_.encode_host), call, nullptr);
}

PlanPtr Engine::plan(const std::shared_ptr<const RuleBook>& book, http::Url url, Call& call,
                     const Plan* led_from) const {
  vet_url_length(url.key(), settings_.limits);
  vet_host(url.host, book->settings().allowed_hosts);
  http::add_url_credentials(url, call.request.headers);
  return std::make_shared<const Plan>(make_plan(
      book, std::move(url), call.request, {call.cache_for, call.follow_redirects, led_from},
      [this](const Key& key) -> const http::Rules& { return store().rules_for(key); }));
}

void Engine::fetch(Call call, Callback<Reply> done) {
  // The exchange, its plan, its flight and the transfer each hold copies of the URL and headers.
  auto place = take_place(6 * (call.request.url.size() + call.request.headers.bytes()));
  loop().post([this, place, call = std::move(call), done = std::move(done)]() mutable {
    const auto owner = exchanges_.emplace(exchanges_.end());
    auto finish = [this, owner, place, done = std::move(done)](Result<Reply> result) {
      done(std::move(result));
      exchanges_.erase(owner);
    };
    *owner = std::make_shared<Exchange>(*this, std::move(call), std::move(finish));
    (*owner)->start();
  });
}

void Engine::purge(const Selection& selection, Callback<uint64_t> done) {
  loop().post([this, place = take_place(selection.value.size()),
               normal = selection.normalised(settings_.encode_host), done = std::move(done)] {
    invalidate(normal, [place, done](Result<uint64_t> result) { done(std::move(result)); });
  });
}

void Engine::list(const std::string& prefix, std::string cursor, size_t limit,
                  Callback<Listing> done) {
  auto place = take_place(prefix.size() + cursor.size());
  std::string start =
      prefix.empty() ? "" : mask_prefix(http::Url::parse(prefix, settings_.encode_host).key());
  loop().post([this, place, start = std::move(start), cursor = std::move(cursor), limit,
               done = std::move(done)] {
    try {
      done(store().list(start, cursor, limit));
    } catch (const Error& error) {
      done(error);
    }
  });
}

void Engine::watch(consistency::Position after, Millis wait, Callback<consistency::Notices> done) {
  loop().post([this, place = take_place(0), after, wait, done = std::move(done)] {
    watchers_.add(after, wait, done);
  });
}

void Engine::confirm(std::vector<consistency::Copy> copies,
                     Callback<std::vector<consistency::Verdict>> done) {
  if (copies.size() > consistency::kMostCopiesInBatch) {
    throw Error(ErrorCode::too_large,
                "confirm takes at most 256 copies; send the others in another call");
  }
  uint64_t bytes = 0;
  for (const consistency::Copy& copy : copies) {
    vet_url_length(copy.key, settings_.limits);
    bytes += copy.key.size() + sizeof copy;
  }
  loop().post([this, place = take_place(bytes), copies = std::move(copies),
               done = std::move(done)] { confirm_copies(*this, copies, done); });
}

void Engine::dismiss_watchers() {
  loop().post([this] { watchers_.dismiss(); });
}

void Engine::refresh(PlanPtr plan) {
  std::shared_ptr<Place> place;
  try {
    place = take_place(plan->request.url.size() + plan->request.headers.bytes());
  } catch (const Error&) {
    return;  // The hit that asked for this is still good.
  }
  loop().post([this, place, plan = std::move(plan)] {
    if (const std::optional<http::StoredResponse> stored = copies_.find(*plan)) {
      flights_.refresh(plan, *stored);
    }
  });
}

Quotas::PlaceInLine Engine::pass_through(Quotas::Errand errand) {
  errand.done = [this, plan = errand.plan, before = invalidations_,
                 done = std::move(errand.done)](Result<Fetched> result) {
    const bool overlapped = invalidations_ != before;
    const Fetched* fetched = std::get_if<Fetched>(&result);
    if (!plan->is_write || (fetched == nullptr && !may_have_arrived(std::get<Error>(result)))) {
      done(std::move(result));
      return;
    }
    const std::string& method = plan->request.method;
    after_write(method, plan->url, fetched != nullptr ? fetched->response : http::Response(),
                [done, result] { done(result); });
    if (fetched != nullptr && !overlapped &&
        http::answers_later_gets(method, plan->url, fetched->response)) {
      store_as_get(*plan, *fetched);
    }
  };
  return quotas_.fetch(std::move(errand));
}

// The answer waits for the second tier, so that the caller's next read, through any proxy or after
// a crash, is not of the old response. But a tier that fails or hangs must not fail the write.
void Engine::after_write(std::string_view method, const http::Url& url,
                         const http::Response& response, std::function<void()> then) {
  const std::vector<std::string> keys =
      http::invalidated_keys(method, url, response, settings_.encode_host);
  const auto timer = waiting_writes_.emplace(waiting_writes_.end());
  const auto unfinished = std::make_shared<size_t>(keys.size());
  *timer = std::make_unique<io::Timer>(loop(), [this, timer, unfinished, then = std::move(then)] {
    *unfinished = 0;
    then();
    waiting_writes_.erase(timer);
  });
  (*timer)->start(keys.empty() ? Millis(0) : kWritePatience);
  for (const std::string& key : keys) {
    invalidate({Selection::Kind::url, key},
               [timer, unfinished](const Result<uint64_t>& /*result*/) {
                 if (*unfinished > 0 && --*unfinished == 0) {
                   (*timer)->start_soon();
                 }
               });
  }
}

void Engine::store_as_get(const Plan& write, const Fetched& fetched) {
  const Plan get = make_plan(
      rules_.book(), write.url, {.url = write.request.url, .headers = write.request.headers}, {},
      [this](const Key& key) -> const http::Rules& { return store().rules_for(key); });
  if (get.bypass) {
    return;
  }
  auto prepared = prepare_to_keep(get, get.request, fetched.response, fetched.timing);
  if (auto* stored = std::get_if<http::StoredResponse>(&prepared)) {
    http::note_decoded(fetched.decoded, get.request.headers, *stored);
    flights_.show_tracker(get, *stored);
    copies_.put(get, *stored, fetched.elapsed);
  }
}

std::shared_ptr<Engine::Place> Engine::take_place(uint64_t bytes) {
  constexpr uint64_t kBookkeepingBytes = 2 * kKiB;
  auto place = std::make_shared<Place>(*this);
  if (*waiters_ > settings_.max_waiters) {
    throw Error(ErrorCode::overloaded,
                concat({std::to_string(settings_.max_waiters),
                        " calls are waiting already; try again shortly, or raise --max-waiters"}));
  }
  if (!place->lease.try_set(bytes + kBookkeepingBytes)) {
    throw parts_.budget.refusal();
  }
  return place;
}

void Engine::invalidate(const Selection& selection, Callback<uint64_t> done) {
  const std::vector<Selection> selections = rules_.book()->in_keys(selection);
  const Callback<uint64_t> one_done = gathering(selections.size(), std::plus(), std::move(done));
  for (const Selection& in_keys : selections) {
    invalidate_keys(in_keys, one_done);
  }
}

void Engine::invalidate_keys(const Selection& selection, Callback<uint64_t> done) {
  if (!copies_.has_tier()) {
    invalidate_here(selection, std::move(done));
    return;
  }
  // Most of what is in memory is in the tier too.
  const auto larger = [](uint64_t a, uint64_t b) { return std::max(a, b); };
  const Callback<uint64_t> one_done = gathering(2, larger, std::move(done));
  invalidate_here(selection, one_done);
  parts_.tier->purge(selection, one_done);
}

// Clients are left to confirm their copies, rather than told that all have changed.
void Engine::distrust_everything() {
  tracker_.reset();
  invalidate_here({Selection::Kind::everything});
}

void Engine::invalidate_here(const Selection& selection, Callback<uint64_t> done) {
  ++invalidations_;
  flights_.invalidate(selection);
  tracker_.invalidate(selection);
  store().purge(selection, [this, done = std::move(done)](uint64_t dropped) {
    parts_.metrics.engine.purged.add(dropped);
    if (done) {
      done(dropped);
    }
  });
  sweep_some();
}

// The loop has a turn between the parts, so that misses go on.
void Engine::sweep_some() {
  if (store().sweep_some()) {
    sweeper_.start(Micros(0));
  }
}

}  // namespace larder::proxy
