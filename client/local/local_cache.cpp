// The request path. local_consistency.cpp has the members that deal with stamps and notices.

#include "larder/client/local/local_cache.h"

#include "larder/cache/http/answer.h"
#include "larder/cache/http/freshness.h"
#include "larder/cache/http/internal/redirect_trail.h"
#include "larder/cache/http/redirect.h"
#include "larder/cache/http/validation.h"

namespace larder::local {
namespace {

using Standing = consistency::Session::Standing;

constexpr http::Rules kPrivateRules{.shared = false};

bool network_failed(ErrorCode code) {
  return code == ErrorCode::proxy_unreachable || code == ErrorCode::deadline_exceeded ||
         code == ErrorCode::origin_unreachable || code == ErrorCode::origin_timeout ||
         code == ErrorCode::overloaded || code == ErrorCode::offline;
}

Error offline_error() {
  return {ErrorCode::offline,
          "the device is offline, and has no copy that it may serve; fetch the URL once online, "
          "and pin it to be sure"};
}

Request for_upstream(const http::Request& request, Seconds cache_for) {
  return {.url = request.url,
          .method = request.method,
          .headers = request.headers,
          .body = request.body,
          .follow_redirects = false,
          .cache_for = cache_for};
}

// The proxy has no copy of these, so only their validators can spare the origin a download.
bool is_private(const http::Request& request, const http::StoredResponse& stored) {
  return request.headers.has("Authorization") ||
         http::response_directives(stored.response.headers).is_private;
}

std::optional<http::StoredResponse> storable(const http::Request& request, http::Response response,
                                             http::Timing timing) {
  response.headers.remove("Cache-Status");
  auto prepared = http::prepare_to_store(request, response, timing, kPrivateRules);
  // Even a response that says nothing is worth keeping, to be confirmed by its digest.
  if (const auto* reason = std::get_if<http::NotStored>(&prepared);
      reason != nullptr &&
      (*reason == http::NotStored::no_freshness || *reason == http::NotStored::expired)) {
    prepared = http::prepare_to_store(request, response, timing,
                                      {.shared = false, .ttl_override = Millis(1)});
    if (auto* stored = std::get_if<http::StoredResponse>(&prepared)) {
      stored->lifetime = Millis(0);
    }
  }
  auto* stored = std::get_if<http::StoredResponse>(&prepared);
  return stored != nullptr ? std::optional(std::move(*stored)) : std::nullopt;
}

}  // namespace

LocalCache::LocalCache(const LocalCacheOptions& options, Upstream& upstream,
                       std::function<void()> on_new_run)
    : options_(options),
      upstream_(upstream),
      on_new_run_(std::move(on_new_run)),
      catalogue_(options) {
  if (options.confirm_batch < 1 || options.confirm_batch > consistency::kMostCopiesInBatch) {
    throw UsageError("confirm_batch must be from 1 to 256");
  }
}

// Redirects are followed here, so that each hop has a copy of its own for offline use.
Response LocalCache::fetch(const Request& request, Deadline deadline) {
  http::Url url = http::Url::parse(request.url);
  Hop hop{.request = {"", request.method, request.headers, request.body},
          .hint = request.keep,
          .deadline = deadline,
          .cache_for = request.cache_for};
  bool any_stale = false;
  http::RedirectTrail trail;
  while (true) {
    hop.key = url.key();
    hop.request.url = url.as_written();
    http::add_url_credentials(url, hop.request.headers);
    hop.directives = http::request_directives(hop.request.headers);
    if (hop.cache_for > Seconds(0)) {
      hop.directives.max_age =
          std::min(hop.directives.max_age.value_or(hop.cache_for), hop.cache_for);
    }
    Response response = fetch_hop(url, hop);
    any_stale = any_stale || response.outcome == Outcome::stale;
    const http::Response head{response.status, response.headers};
    if (!request.follow_redirects || !http::is_redirect(head)) {
      response.outcome = any_stale ? Outcome::stale : response.outcome;
      response.final_url = trail.empty() ? "" : hop.request.url;
      trail.add_cookies_to(response.headers);
      return response;
    }
    url = trail.follow(hop.request, url, head, response.outcome, options_.clock->now());
  }
}

Response LocalCache::fetch_hop(const http::Url& url, const Hop& hop) {
  if (http::bypasses_cache(hop.request, hop.directives)) {
    return pass_through(url, hop);
  }
  try {
    StoredPtr stored;
    if (std::optional<Response> response = serve_copy(hop, stored)) {
      return std::move(*response);
    }
    const bool wants_whole =
        http::is_for_whole_body(hop.request) && !http::is_conditional(hop.request.headers);
    return wants_whole ? download(hop, stored) : pass_through(url, hop);
  } catch (const Error& error) {
    const std::lock_guard lock(mutex_);
    std::optional<Response> stale =
        network_failed(error.code()) ? serve_unconfirmed(hop) : std::nullopt;
    if (!stale) {
      throw;
    }
    return std::move(*stale);
  }
}

Response LocalCache::pass_through(const http::Url& url, const Hop& hop) {
  if (const std::lock_guard lock(mutex_); offline_) {
    throw offline_error();
  }
  // The notice for our own write may come later than our next read.
  const auto forget_changed = [&](const http::Response& response) {
    for (const std::string& key :
         http::invalidated_keys(hop.request.method, url, response, nullptr)) {
      const std::lock_guard lock(mutex_);
      ++times_forgotten_;
      catalogue_.drop_data(key);
    }
  };
  try {
    Response response = upstream_.fetch(for_upstream(hop.request, hop.cache_for), hop.deadline);
    forget_changed({response.status, response.headers});
    return response;
  } catch (const Error&) {
    // The write may have taken effect. The copy stays for offline use, but needs confirming.
    if (const std::lock_guard lock(mutex_); !http::is_safe(hop.request.method)) {
      end_run();
    }
    throw;
  }
}

// Leaves the copy in `stored` if there is one that could not be served.
std::optional<Response> LocalCache::serve_copy(const Hop& hop, StoredPtr& stored) {
  std::unique_lock lock(mutex_);
  if (offline_) {
    throw offline_error();
  }
  end_run_if_silent();
  stored = load(hop);
  if (!stored || !is_usable(hop, *stored)) {
    return std::nullopt;
  }
  if (is_valid(*catalogue_.find(hop.key))) {
    ++stats_.hits;
    return serve(hop, *stored, Outcome::hit);
  }
  const std::vector<consistency::Copy> batch = batch_for(hop.key);
  lock.unlock();
  const bool confirmed = confirm(batch, hop.deadline);
  lock.lock();
  stored = load(hop);
  if (!confirmed || !stored || catalogue_.find(hop.key)->digest != batch.front().digest) {
    return std::nullopt;
  }
  ++stats_.confirmed;
  return serve(hop, *stored, Outcome::revalidated);
}

Response LocalCache::download(const Hop& hop, const StoredPtr& stored) {
  // With cache_for the proxy has a copy, and a 304 would keep it from getting one.
  const bool validates = hop.cache_for == Seconds(0) && stored &&
                         is_private(hop.request, *stored) &&
                         http::has_validator(stored->response.headers);
  const http::Request request =
      validates ? http::with_validators(hop.request, stored->response.headers) : hop.request;
  std::unique_lock lock(mutex_);
  const uint64_t times_forgotten = times_forgotten_;
  lock.unlock();

  const TimePoint sent = options_.clock->now();
  TrackedResponse tracked = upstream_.fetch_tracked(
      for_upstream(request, hop.cache_for),
      stored ? std::optional(consistency::digest_of(stored->response)) : std::nullopt,
      hop.deadline);
  Response& response = tracked.response;
  if (validates && response.status == 304) {
    const std::optional<http::Response> freshened =
        http::freshen(stored->response, {304, response.headers});
    if (!freshened) {
      return download(hop, nullptr);
    }
    response.status = freshened->status;
    response.headers = freshened->headers;
    tracked.body_omitted = true;
  }

  lock.lock();
  if (tracked.body_omitted && stored) {
    ++stats_.confirmed;
    response.body = stored->response.body;
    response.from_device = true;
    response.outcome = response.outcome == Outcome::stale ? Outcome::stale : Outcome::revalidated;
  } else {
    ++stats_.downloads;
    stats_.downloaded_bytes += response.body.size();
  }
  if (times_forgotten == times_forgotten_) {
    keep(hop, tracked, {sent, options_.clock->now()});
  }
  return std::move(response);
}

void LocalCache::keep(const Hop& hop, const TrackedResponse& tracked, http::Timing timing) {
  const Response& response = tracked.response;
  if (response.status >= 500 || response.status == 429) {
    return;  // That says nothing about our copy.
  }
  const Standing standing = tracked.stamp ? admit(*tracked.stamp) : Standing::outdated;
  std::optional<http::StoredResponse> stored =
      storable(hop.request, {response.status, response.headers, response.body}, timing);
  if (!stored || !tracked.stamp || standing == Standing::outdated) {
    catalogue_.drop_data(hop.key);
    return;
  }
  const Record arrival{.plain = hop.request.headers.empty() && hop.request.url == hop.key,
                       .hint = hop.hint,
                       .digest = consistency::digest_of(stored->response),
                       .stamp = *tracked.stamp,
                       .run = standing == Standing::valid ? session_.run() : 0};
  catalogue_.store(hop.key, std::move(*stored), arrival);
}

StoredPtr LocalCache::load(const Hop& hop) {
  StoredPtr stored = catalogue_.load(hop.key);
  return stored && http::may_answer(*stored, hop.request.headers) ? stored : nullptr;
}

// Whether HTTP lets the copy be served. On a thin link it may be as stale again as it was fresh.
bool LocalCache::is_usable(const Hop& hop, const http::StoredResponse& stored) const {
  http::Directives directives = hop.directives;
  if (thin_link_ && !directives.max_stale) {
    directives.max_stale = std::chrono::floor<Seconds>(stored.lifetime);
  }
  const http::Reuse reuse = http::judge(stored, directives, options_.clock->now());
  return reuse == http::Reuse::fresh || reuse == http::Reuse::stale;
}

std::optional<Response> LocalCache::serve_unconfirmed(const Hop& hop) {
  const StoredPtr stored = load(hop);
  if (!stored) {
    return std::nullopt;
  }
  const bool fresh = http::judge(*stored, {}, options_.clock->now()) == http::Reuse::fresh;
  const bool forbidden = (stored->never_stale && !fresh) || hop.directives.no_cache;
  if (forbidden && catalogue_.find(hop.key)->hint != Keep::pinned) {
    return std::nullopt;
  }
  ++stats_.hits;
  return serve(hop, *stored, Outcome::stale);
}

Response LocalCache::serve(const Hop& hop, const http::StoredResponse& stored, Outcome outcome) {
  const TimePoint now = options_.clock->now();
  const uint32_t behind = catalogue_.find(hop.key)->versions_behind;
  catalogue_.note_use(hop.key, stored, hop.hint);
  http::Response answer = stored.response;
  http::tailor(answer, hop.request, now);
  const Seconds age = std::chrono::floor<Seconds>(http::age_of(stored, now));
  answer.headers.add("Age", std::to_string(age.count()));
  const bool stale = behind > 0 || http::time_to_live(stored, now) <= Millis(0);
  return {.status = answer.status,
          .headers = std::move(answer.headers),
          .body = std::move(answer.body),
          .outcome = stale ? Outcome::stale : outcome,
          .age = age,
          .from_device = true,
          .versions_behind = behind};
}

void LocalCache::notify(Event event) {
  const std::lock_guard lock(mutex_);
  switch (event) {
    case Event::suspend:
      suspended_ = true;
      end_run();
      catalogue_.persist();
      break;
    case Event::offline:
      offline_ = true;
      end_run();
      break;
    // The network may be another one by now, on which the old connection is silently dead.
    case Event::resume:
      suspended_ = false;
      end_run();
      break;
    case Event::online:
      offline_ = false;
      end_run();
      break;
    case Event::low_throughput:
    case Event::normal_throughput:
      thin_link_ = event == Event::low_throughput;
      break;
    case Event::low_memory:
      catalogue_.shelves().empty_memory();
      break;
  }
}

void LocalCache::forget(const http::Selection& selection) {
  const std::lock_guard lock(mutex_);
  ++times_forgotten_;
  for (auto& [key, record] : catalogue_.records()) {
    if (selection.matches_tagged(key, "")) {
      catalogue_.drop_data(key);
      record = {};
    }
  }
}

LocalCacheStats LocalCache::stats() const {
  const std::lock_guard lock(mutex_);
  LocalCacheStats stats = stats_;
  catalogue_.shelves().fill_in(stats);
  return stats;
}

}  // namespace larder::local
