#pragma once

#include <string>
#include <vector>

#include "larder/base/clock.h"
#include "larder/cache/http/headers.h"
#include "larder/cache/http/url.h"

namespace larder::http {

/// The cookies of one call, for as long as its redirects last. A cookie goes back only to the
/// origin that set it, whatever its Domain says. A value type.
class CookieJar {
 public:
  /// Takes the cookies that a request to `url` carries.
  void add_sent(const Url& url, const Headers& request);

  /// Takes the value of one Set-Cookie field (RFC 6265, section 5.2).
  void set(const Url& url, std::string_view field, TimePoint now);

  /// Drops what add_sent() took.
  void forget_sent();

  /// The Cookie field for a request to `url`; empty when there is none.
  std::string field_for(const Url& url) const;

 private:
  struct Cookie {
    std::string origin;
    std::string pair;  // "name=value"
    std::string path = "/";
    bool was_sent = false;
  };

  std::vector<Cookie> cookies_;
};

}  // namespace larder::http
