#include "larder/client/client.h"

#include "larder/client/listener.h"
#include "larder/client/translate.h"
#include "larder/generated/CacheProxy.h"

namespace larder {
namespace {

using Retry = Remote::Retry;

int64_t purge_matching(Remote& remote, const wire::Selection& selection) {
  wire::CacheProxy_purgeMatching_args arguments;
  arguments.selection = selection;
  return remote.call<wire::CacheProxy_purgeMatching_result>(
      "purgeMatching", arguments, Retry::only_if_unsent, remote.deadline_after(),
      {.changes = true});
}

}  // namespace

struct Client::Parts {
  Parts(const ConnectionOptions& options, bool has_cache)
      : remote(options), upstream(remote, !has_cache) {}

  // The notice of our own purge may come later than our next read.
  void forget(const http::Selection& selection) {
    if (cache) {
      cache->forget(selection.normalised(nullptr));
    }
  }

  Remote remote;
  RemoteUpstream upstream;
  std::optional<Doorbell> bell;
  std::optional<local::LocalCache> cache;
  std::optional<Listener> listener;
};

Client::Client(const ConnectionOptions& options)
    : parts_(std::make_unique<Parts>(options, false)) {}

Client::Client(const ConnectionOptions& options, const LocalCacheOptions& local_cache)
    : parts_(std::make_unique<Parts>(options, true)) {
  if (!local_cache.watch) {
    parts_->cache.emplace(local_cache, parts_->upstream);
    return;
  }
  const Doorbell& bell = parts_->bell.emplace();
  local::LocalCache& cache =
      parts_->cache.emplace(local_cache, parts_->upstream, [&bell] { bell.ring(); });
  parts_->listener.emplace(cache, parts_->upstream, bell);
}

Client::Client(Client&& other) noexcept = default;
Client& Client::operator=(Client&& other) noexcept = default;
Client::~Client() = default;

Response Client::fetch(const Request& request) {
  const Deadline deadline = parts_->remote.deadline_after(request.timeout);
  return parts_->cache ? parts_->cache->fetch(request, deadline)
                       : parts_->upstream.fetch(request, deadline);
}

std::vector<Explanation> Client::explain(const Request& request) {
  const Deadline deadline = parts_->remote.deadline_after(request.timeout);
  wire::CacheProxy_explain_args arguments;
  arguments.request = translate(request, deadline.left());
  std::vector<Explanation> hops;
  for (const wire::Explanation& hop : parts_->remote.call<wire::CacheProxy_explain_result>(
           "explain", arguments, Retry::only_if_unsent, deadline)) {
    hops.push_back(translate(hop));
  }
  return hops;
}

int64_t Client::purge(const std::string& url) {
  wire::CacheProxy_purge_args arguments;
  arguments.url = url;
  const int64_t count = parts_->remote.call<wire::CacheProxy_purge_result>(
      "purge", arguments, Retry::only_if_unsent, parts_->remote.deadline_after(),
      {.changes = true, .url = url});
  forget(url);
  return count;
}

int64_t Client::purge_prefix(const std::string& prefix) {
  wire::Selection selection;
  selection.__set_prefix(prefix);
  const int64_t count = purge_matching(parts_->remote, selection);
  parts_->forget({http::Selection::Kind::prefix, prefix});
  return count;
}

int64_t Client::purge_tag(const std::string& tag) {
  wire::Selection selection;
  selection.__set_tag(tag);
  return purge_matching(parts_->remote, selection);
}

int64_t Client::purge_everything() {
  wire::Selection selection;
  selection.__set_everything(true);
  const int64_t count = purge_matching(parts_->remote, selection);
  forget_everything();
  return count;
}

Stats Client::stats() {
  return translate(parts_->remote.call<wire::CacheProxy_stats_result>(
      "stats", wire::CacheProxy_stats_args(), Retry::allowed, parts_->remote.deadline_after()));
}

Listing Client::list(const std::string& prefix, const std::string& cursor, int limit) {
  wire::CacheProxy_listEntries_args arguments;
  arguments.request.__set_prefix(prefix);
  arguments.request.__set_cursor(cursor);
  arguments.request.__set_limit(limit);
  return translate(parts_->remote.call<wire::CacheProxy_listEntries_result>(
      "listEntries", arguments, Retry::allowed, parts_->remote.deadline_after()));
}

void Client::notify(Event event) {
  if (parts_->cache) {
    parts_->cache->notify(event);
  }
}

size_t Client::refresh(uint64_t byte_budget) {
  return parts_->cache ? parts_->cache->refresh(byte_budget,
                                                [this] { return parts_->remote.deadline_after(); })
                       : 0;
}

void Client::forget(const std::string& url) {
  parts_->forget({http::Selection::Kind::url, url});
}

void Client::forget_everything() {
  parts_->forget({http::Selection::Kind::everything});
}

LocalCacheStats Client::local_stats() const {
  return parts_->cache ? parts_->cache->stats() : LocalCacheStats();
}

}  // namespace larder
