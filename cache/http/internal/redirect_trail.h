#pragma once

#include <string>
#include <vector>

#include "larder/base/outcome.h"
#include "larder/cache/http/internal/cookie_jar.h"
#include "larder/cache/http/message.h"

namespace larder::http {

/// A hop that set cookies. A value type.
struct CookieSetter {
  Url url;
  size_t cookies = 0;
};

/// The redirects that one call has followed: it bounds them, carries their cookies, and has stored
/// ones checked again when they lead in a circle. A value type.
class RedirectTrail {
 public:
  explicit RedirectTrail(HostEncoder encode_host = nullptr) : encode_host_(encode_host) {}

  bool empty() const { return !has_followed_; }

  /// Like follow_redirect(). `outcome` is how the redirect was come by. Throws Error.
  Url follow(Request& request, const Url& from, const Response& redirect, Outcome outcome,
             TimePoint now);

  /// Puts the Set-Cookie fields of the hops ahead of the last response's own.
  void add_cookies_to(Headers& response) const;
  const std::vector<CookieSetter>& cookie_setters() const { return cookie_setters_; }

 private:
  struct Hop {
    std::string key;
    bool was_stored;
  };

  void take_cookies(const Url& from, const Headers& redirect, TimePoint now);
  void doubt_if_circling(const Url& next, Headers& request);

  HostEncoder encode_host_;
  std::vector<Hop> hops_;
  CookieJar jar_;
  Headers set_cookies_;
  std::vector<CookieSetter> cookie_setters_;
  bool has_followed_ = false;
  bool has_doubted_ = false;
};

}  // namespace larder::http
