#include "larder/client/client.h"

#include "larder/client/remote.h"
#include "larder/client/translate.h"
#include "larder/generated/CacheProxy.h"

namespace larder {
namespace {

using Retry = Remote::Retry;

int64_t purge_matching(Remote& remote, const wire::Selection& selection) {
  wire::CacheProxy_purgeMatching_args arguments;
  arguments.selection = selection;
  return remote.call<wire::CacheProxy_purgeMatching_result>(
      "purgeMatching", arguments, Retry::only_if_unsent, remote.deadline_after());
}

}  // namespace

Client::Client(const ConnectionOptions& options) : remote_(std::make_unique<Remote>(options)) {}
Client::Client(Client&& other) noexcept = default;
Client& Client::operator=(Client&& other) noexcept = default;
Client::~Client() = default;

Response Client::fetch(const Request& request) {
  const Deadline deadline = remote_->deadline_after(request.timeout);
  wire::CacheProxy_fetch_args arguments;
  arguments.request = translate(request, std::chrono::ceil<Millis>(deadline - SteadyClock::now()));
  const Retry retry = http::is_safe(request.method) ? Retry::allowed : Retry::only_if_unsent;
  return translate(
      remote_->call<wire::CacheProxy_fetch_result>("fetch", arguments, retry, deadline));
}

int64_t Client::purge(const std::string& url) {
  wire::CacheProxy_purge_args arguments;
  arguments.url = url;
  return remote_->call<wire::CacheProxy_purge_result>("purge", arguments, Retry::only_if_unsent,
                                                      remote_->deadline_after());
}

int64_t Client::purge_prefix(const std::string& prefix) {
  wire::Selection selection;
  selection.__set_prefix(prefix);
  return purge_matching(*remote_, selection);
}

int64_t Client::purge_tag(const std::string& tag) {
  wire::Selection selection;
  selection.__set_tag(tag);
  return purge_matching(*remote_, selection);
}

int64_t Client::purge_everything() {
  wire::Selection selection;
  selection.__set_everything(true);
  return purge_matching(*remote_, selection);
}

Stats Client::stats() {
  return translate(remote_->call<wire::CacheProxy_stats_result>(
      "stats", wire::CacheProxy_stats_args(), Retry::allowed, remote_->deadline_after()));
}

Listing Client::list(const std::string& prefix, const std::string& cursor, int limit) {
  wire::CacheProxy_listEntries_args arguments;
  arguments.request.__set_prefix(prefix);
  arguments.request.__set_cursor(cursor);
  arguments.request.__set_limit(limit);
  return translate(remote_->call<wire::CacheProxy_listEntries_result>(
      "listEntries", arguments, Retry::allowed, remote_->deadline_after()));
}

}  // namespace larder
