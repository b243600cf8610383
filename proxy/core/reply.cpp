#include "larder/proxy/core/reply.h"

#include "larder/cache/http/answer.h"
#include "larder/cache/http/freshness.h"

namespace larder::proxy {
namespace {

std::string describe(const Forwarding& forwarding, Outcome outcome) {
  std::string status = "Larder; fwd=";
  status += forwarding.reason;
  if (forwarding.status != 0) {
    status.append("; fwd-status=").append(std::to_string(forwarding.status));
  }
  if (forwarding.stored) {
    status += "; stored";
  }
  if (outcome == Outcome::coalesced) {
    status += "; collapsed";
  }
  if (forwarding.not_stored) {
    status.append("; detail=").append(to_string(*forwarding.not_stored));
  }
  return status;
}

Reply make_reply(const http::StoredResponse& stored, http::Body body, const http::Request& request,
                 Outcome outcome, TimePoint now, const Forwarding& forwarding) {
  constexpr size_t kRoomForOurHeaders = 80;
  Reply reply{
      .response = {stored.response.status,
                   http::Headers(stored.response.headers, kRoomForOurHeaders), std::move(body)},
      .outcome = outcome,
      .age = std::min(std::chrono::floor<Seconds>(http::age_of(stored, now)), http::kForever),
      .not_stored = forwarding.not_stored};
  if (stored.pieces == 0) {
    http::tailor(reply.response, request, now);
  } else {
    reply.awaited = tailor_head(reply.response, request, now);
  }

  std::string status = forwarding.reason.empty() ? "Larder; hit" : describe(forwarding, outcome);
  const Seconds ttl = std::chrono::floor<Seconds>(stored.lifetime) - reply.age;
  status.append("; ttl=").append(std::to_string(ttl.count()));
  reply.response.headers.add("Age", std::to_string(reply.age.count()));
  reply.response.headers.add("Cache-Status", status);
  return reply;
}

}  // namespace

Reply reply_from_cache(const http::StoredResponse& stored, const http::Request& request,
                       Outcome outcome, TimePoint now, const Forwarding& forwarding) {
  return make_reply(stored, stored.response.body, request, outcome, now, forwarding);
}

Reply reply_for_hit(const http::StoredResponse& stored, http::Body body,
                    const http::Request& request, TimePoint now) {
  return make_reply(stored, std::move(body), request, Outcome::hit, now, {});
}

Reply reply_from_origin(http::Response response, Outcome outcome, const Forwarding& forwarding) {
  const Seconds age = http::stated_age(response.headers);
  response.headers.add("Cache-Status", describe(forwarding, outcome));
  return {std::move(response), outcome, age, forwarding.not_stored};
}

}  // namespace larder::proxy
