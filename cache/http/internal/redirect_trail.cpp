#include "larder/cache/http/internal/redirect_trail.h"

#include <utility>

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/http/redirect.h"

namespace larder::http {
namespace {

constexpr size_t kMostCookieBytes = 64 * kKiB;

}  // namespace

Url RedirectTrail::follow(Request& request, const Url& from, const Response& redirect,
                          Outcome outcome, TimePoint now) {
  if (!std::exchange(has_followed_, true)) {
    jar_.add_sent(from, request.headers);
  }
  hops_.push_back({from.key(), outcome != Outcome::miss && outcome != Outcome::bypass});
  take_cookies(from, redirect.headers, now);
  Url next = follow_redirect(request, from, redirect, encode_host_);
  doubt_if_circling(next, request.headers);
  if (hops_.size() > kMaxRedirects) {
    throw endless_redirects(from);
  }
  if (next.origin() != from.origin()) {
    jar_.forget_sent();
  }
  if (!set_cookies_.empty()) {
    request.headers.remove("Cookie");
    if (const std::string cookies = jar_.field_for(next); !cookies.empty()) {
      request.headers.add("Cookie", cookies);
    }
  }
  return next;
}

void RedirectTrail::add_cookies_to(Headers& response) const {
  if (set_cookies_.empty()) {
    return;
  }
  Headers all(set_cookies_, response.bytes());
  for (const Header header : response) {
    all.add(header.name, header.value);
  }
  response = std::move(all);
}

void RedirectTrail::take_cookies(const Url& from, const Headers& redirect, TimePoint now) {
  size_t cookies = 0;
  for (const Header header : redirect) {
    if (equals_ignoring_case(header.name, "Set-Cookie")) {
      set_cookies_.add(header.name, header.value);
      jar_.set(from, header.value, now);
      ++cookies;
    }
  }
  if (cookies > 0) {
    cookie_setters_.push_back({from, cookies});
  }
  if (set_cookies_.bytes() > kMostCookieBytes) {
    throw Error(ErrorCode::too_large,
                concat({"the redirects up to ", from.origin(), " set more than ",
                        format_size(kMostCookieBytes), " of cookies; turn follow_redirects off"}));
  }
}

// The origin may have reversed a redirect that is still stored. The round that shows this is not
// counted, and from then on every hop is asked for anew.
void RedirectTrail::doubt_if_circling(const Url& next, Headers& request) {
  const std::string key = next.key();
  const auto circle =
      std::find_if(hops_.begin(), hops_.end(), [&](const Hop& hop) { return hop.key == key; });
  const auto was_stored = [](const Hop& hop) { return hop.was_stored; };
  if (!has_doubted_ && std::any_of(circle, hops_.end(), was_stored)) {
    has_doubted_ = true;
    hops_.erase(circle, hops_.end());
    request.add("Cache-Control", "no-cache");
  }
}

}  // namespace larder::http
