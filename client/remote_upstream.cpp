#include "larder/client/remote_upstream.h"

#include "larder/base/text.h"

namespace larder {
namespace {

constexpr size_t kMostSetbacks = 2;

}  // namespace

Response RemoteUpstream::fetch(const Request& request, Deadline deadline) {
  return call_fetch(request, {}, deadline).response;
}

local::TrackedResponse RemoteUpstream::fetch_tracked(const Request& request,
                                                     const local::Known& known, Deadline deadline) {
  Tracking tracking{true, known.digest, manner_.listener};
  tracking.base = known.base;
  try {
    return call_fetch(request, tracking, deadline);
  } catch (const BadDelta&) {
    if (!http::is_safe(request.method)) {
      throw;
    }
  }
  tracking.accepts_delta = false;
  return call_fetch(request, tracking, deadline);
}

// Only the proxy knows that a GET is a write, and it does not send one that may be repeated.
local::TrackedResponse RemoteUpstream::call_fetch(const Request& request, const Tracking& tracking,
                                                  Deadline deadline) {
  try {
    return call_abridged(request, tracking, deadline);
  } catch (const Error& error) {
    if (error.what() != consistency::kIsAWrite) {
      throw;
    }
  }
  // After any other code its callers would take it for a read, and try elsewhere or by ranges.
  const auto lost = [](std::string_view cause) {
    return local::FailedWrite(
        ErrorCode::origin_broken,
        concat({"this write may have taken effect, but its answer is lost: ", cause}));
  };
  try {
    return call_to_the_end(request, Abridger::in_full(request), {}, Retry::only_if_unsent,
                           deadline);
  } catch (const Unsent&) {
    throw;
  } catch (const Interrupted&) {
    throw lost("the call was given up");
  } catch (const Error& error) {
    if (error.code() != ErrorCode::too_large && error.code() < ErrorCode::proxy_unreachable) {
      throw local::FailedWrite(error.code(), error.what());
    }
    throw lost(error.what());
  }
}

local::TrackedResponse RemoteUpstream::call_abridged(const Request& request, Tracking tracking,
                                                     Deadline deadline) {
  const Retry retry = http::is_safe(request.method) ? Retry::allowed : Retry::only_if_unsent;
  Abridged abridged = manner_.abridges ? abridger_.abridge(request) : Abridger::in_full(request);
  try {
    return call_to_the_end(request, abridged, tracking, retry, deadline);
  } catch (const Error& error) {
    // After that code the origin has not been asked, so even a write can go again.
    if (abridged.set.empty() || error.code() != ErrorCode::invalid_request) {
      throw;
    }
  }
  abridger_.take_refusal();
  abridged = Abridger::in_full(request);
  abridged.is_to_remember = true;
  return call_to_the_end(request, abridged, std::move(tracking), retry, deadline);
}

local::TrackedResponse RemoteUpstream::call_to_the_end(const Request& request,
                                                       const Abridged& abridged, Tracking tracking,
                                                       Retry retry, Deadline deadline) {
  const bool safe = retry == Retry::allowed;
  // A POST that may be cached changes nothing, but it may cost money, so it is not repeated either.
  const bool changes = !safe && !(request.method == "POST" && request.cache_for > Seconds(0));
  tracking.accepts_deflate = manner_.accepts_deflate;
  RemoteCall call{.method = "fetch",
                  .retry = retry,
                  .routing = {.spread = manner_.spreads, .changes = changes, .url = request.url},
                  .resumes = safe && manner_.accepts_deflate};
  const Millis timeout = deadline.left();
  for (size_t furthest = 0, setbacks = 0;;) {
    compact::Fields fields = to_fields(request, abridged, deadline.left(), tracking);
    call.arguments = compact::Fields().part(1, safe ? fields.flag(18, true) : fields);
    try {
      const compact::Reply reply = carrier_.call(call, deadline);
      const compact::Value& response = reply.success(compact::Type::structure);
      abridger_.take_answer(request, abridged, response[13].bytes);
      return {response_in(response, tracking), stamp_in(response[8]), response[9].is_true(),
              Millis(response[11].integer()), response[14].is_true()};
    } catch (const Broken& broken) {
      tracking.arrived =
          arrived_with(compact::salvage(broken.arrived), std::move(tracking.arrived));
    }
    // Only a try that gets no further counts against the call.
    setbacks += tracking.arrived.size() > furthest ? 0 : 1;
    furthest = std::max(furthest, tracking.arrived.size());
    call.resumes = setbacks < kMostSetbacks;
    if (deadline.arrival != nullptr) {
      deadline.at = std::max(deadline.at, deadline.arrival->latest.load() + timeout);
    }
  }
}

std::vector<consistency::Verdict> RemoteUpstream::confirm(
    const std::vector<consistency::Copy>& copies, Deadline deadline) {
  const compact::Reply reply = carrier_.call(
      {"confirm", compact::Fields().list(1, to_fields(copies, manner_.listener))}, deadline);
  std::vector<consistency::Verdict> verdicts;
  for (const compact::Value& verdict : reply.success(compact::Type::list).parts) {
    verdicts.push_back({stamp_in(verdict[1]), static_cast<uint32_t>(verdict[2].number)});
  }
  return verdicts;
}

consistency::Notices RemoteUpstream::watch(consistency::Watch watch, Millis wait,
                                           Deadline deadline) {
  watch.listener = manner_.listener;
  // A long poll is not retried: while that went on, copies would still pass for valid.
  const RemoteCall call{watch.filter == 0 ? "watch" : "watchHeld", to_fields(watch, wait),
                        wait > Millis(0) ? Retry::never : Retry::allowed};
  return notices_in(carrier_.call(call, deadline).success(compact::Type::structure));
}

}  // namespace larder
