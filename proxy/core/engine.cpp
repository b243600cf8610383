#include "larder/proxy/core/engine.h"

#include "larder/base/text.h"
#include "larder/cache/http/redirect.h"
#include "larder/proxy/core/confirmation.h"
#include "larder/proxy/core/exchange.h"
#include "larder/proxy/core/vetting.h"

namespace larder::proxy {
namespace {

constexpr Millis kWritePatience(1000);

// A write whose answer was lost may have taken effect all the same.
bool may_have_arrived(const Error& error) {
  return error.code() != ErrorCode::origin_unreachable && error.code() != ErrorCode::forbidden;
}

// Most of what is in memory is in the tier too.
Result<uint64_t> combine_purges(const Result<uint64_t>& a, const Result<uint64_t>& b) {
  if (std::holds_alternative<Error>(a) || std::holds_alternative<Error>(b)) {
    return std::holds_alternative<Error>(a) ? a : b;
  }
  return std::max(std::get<uint64_t>(a), std::get<uint64_t>(b));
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

Engine::Engine(EngineSettings settings, Parts parts)
    : settings_(std::move(settings)),
      parts_(parts),
      tracker_(settings_.tracking_bytes, random_seed(), [this] { watchers_.wake_soon(); }),
      watchers_(parts.loop, tracker_, parts.metrics, settings_.max_waiters),
      flights_(parts.origin, parts.tier, parts.store, tracker_, parts.metrics, parts.clock),
      sweeper_(parts.loop, [this] { sweep_some(); }) {
  if (has_tier()) {
    parts_.tier->subscribe({[this](const Selection& selection) { invalidate_here(selection); },
                            [this] { distrust_everything(); }});
  }
}

void Engine::fetch(Call call, Callback<Reply> done) {
  // The exchange, its flight and the transfer each hold a copy of the URL and headers.
  auto place = take_place(4 * (call.request.url.size() + call.request.headers.bytes()));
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
  std::string start = prefix.empty() ? "" : http::Url::parse(prefix, settings_.encode_host).key();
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

void Engine::refresh(http::Request request) {
  std::shared_ptr<Place> place;
  try {
    place = take_place(request.url.size() + request.headers.bytes());
  } catch (const Error&) {
    return;  // The hit that asked for this is still good.
  }
  loop().post([this, place, request = std::move(request)] {
    const http::Url url = http::Url::parse(request.url, settings_.encode_host);
    const std::shared_ptr<const Object> object = store().find(url.key());
    if (const http::StoredResponse* stored = object ? object->select(request.headers) : nullptr) {
      flights_.refresh(url, request, *stored);
    }
  });
}

void Engine::pass_through(const http::Url& url, const http::Request& request,
                          Origin::Callback done) {
  auto finish = [this, url, request, before = invalidations_,
                 done = std::move(done)](Result<Fetched> result) {
    const bool overlapped = invalidations_ != before;
    const Fetched* fetched = std::get_if<Fetched>(&result);
    if (fetched == nullptr && !may_have_arrived(std::get<Error>(result))) {
      done(std::move(result));
      return;
    }
    after_write(request.method, url, fetched != nullptr ? fetched->response : http::Response(),
                [done, result] { done(result); });
    if (fetched != nullptr && !overlapped &&
        http::answers_later_gets(request.method, url, fetched->response)) {
      store_as_get(url.key(), request.headers, *fetched);
    }
  };
  parts_.origin.fetch(url, request, std::move(finish));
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

void Engine::store_as_get(const std::string& key, const http::Headers& request,
                          const Fetched& fetched) {
  auto prepared = http::prepare_to_store({.headers = request}, fetched.response, fetched.timing,
                                         store().rules_for(key));
  if (auto* stored = std::get_if<http::StoredResponse>(&prepared)) {
    http::note_decoded(fetched.decoded, request, *stored);
    tracker_.observe(key, *stored);
    store().put(key, request, std::move(*stored), fetched.elapsed);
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
  if (!has_tier()) {
    invalidate_here(selection, std::move(done));
    return;
  }
  const auto first = std::make_shared<std::optional<Result<uint64_t>>>();
  const auto one_done = [first, done = std::move(done)](const Result<uint64_t>& result) {
    if (*first) {
      done(combine_purges(**first, result));
    }
    *first = result;
  };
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
    parts_.metrics.purged.add(dropped);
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
