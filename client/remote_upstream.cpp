#include "larder/client/remote_upstream.h"

#include "larder/client/translate.h"
#include "larder/generated/CacheProxy.h"
#include "larder/idl/consistency.h"

namespace larder {
namespace {

using Retry = Remote::Retry;

wire::Response call_fetch(Remote& remote, wire::Request request, bool spread, Deadline deadline) {
  const bool safe = !request.__isset.method || http::is_safe(request.method);
  // A POST that may be cached changes nothing, but it may cost money, so it is not repeated either.
  const bool changes = !safe && !(request.method == "POST" && request.cache_for_seconds > 0);
  wire::CacheProxy_fetch_args arguments;
  arguments.request = std::move(request);
  return remote.call<wire::CacheProxy_fetch_result>(
      "fetch", arguments, safe ? Retry::allowed : Retry::only_if_unsent, deadline,
      {.spread = spread, .changes = changes, .url = arguments.request.url});
}

}  // namespace

Response RemoteUpstream::fetch(const Request& request, Deadline deadline) {
  return translate(call_fetch(remote_, translate(request, deadline.left()), spreads_, deadline));
}

local::TrackedResponse RemoteUpstream::fetch_tracked(const Request& request,
                                                     std::optional<uint64_t> known_digest,
                                                     Deadline deadline) {
  wire::Request tracked = translate(request, deadline.left());
  tracked.__set_track(true);
  if (known_digest) {
    tracked.__set_known_digest(static_cast<int64_t>(*known_digest));
  }
  wire::Response response = call_fetch(remote_, std::move(tracked), spreads_, deadline);
  local::TrackedResponse result{.body_omitted = response.body_omitted};
  if (response.__isset.stamp) {
    result.stamp = wire::from_wire(response.stamp);
  }
  result.response = translate(std::move(response));
  return result;
}

std::vector<consistency::Verdict> RemoteUpstream::confirm(
    const std::vector<consistency::Copy>& copies, Deadline deadline) {
  wire::CacheProxy_confirm_args arguments;
  arguments.copies = wire::to_wire(copies);
  return wire::from_wire(remote_.call<wire::CacheProxy_confirm_result>("confirm", arguments,
                                                                       Retry::allowed, deadline));
}

consistency::Notices RemoteUpstream::watch(consistency::Position after, Millis wait,
                                           Deadline deadline) {
  wire::CacheProxy_watch_args arguments;
  arguments.epoch = static_cast<int64_t>(after.epoch);
  arguments.sequence = static_cast<int64_t>(after.sequence);
  arguments.wait_ms = static_cast<int32_t>(wait.count());
  // No retries: while they went on, copies would still pass for valid.
  return wire::from_wire(
      remote_.call<wire::CacheProxy_watch_result>("watch", arguments, Retry::never, deadline));
}

}  // namespace larder
