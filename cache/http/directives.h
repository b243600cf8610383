#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "larder/base/clock.h"
#include "larder/cache/http/headers.h"

namespace larder::http {

/// Every count of seconds is capped at this (RFC 9111, section 1.2.2).
inline constexpr Seconds kForever(int64_t{1} << 31);

/// A message's Cache-Control directives (RFC 9111, section 5.2; RFC 5861; RFC 8246).
/// Of a repeated number the first counts, and a malformed one counts as 0.
struct Directives {
  std::optional<Seconds> max_age;
  std::optional<Seconds> s_maxage;
  std::optional<Seconds> max_stale;
  std::optional<Seconds> min_fresh;
  std::optional<Seconds> stale_while_revalidate;
  std::optional<Seconds> stale_if_error;
  /// Larder's own: like max-age, for a copy that any write of its caller's ends.
  std::optional<Seconds> wrote;
  bool no_cache = false;
  bool no_store = false;
  bool is_private = false;
  bool is_public = false;
  bool must_revalidate = false;
  bool proxy_revalidate = false;
  bool must_understand = false;
  bool immutable = false;
  bool only_if_cached = false;
  bool no_guess = false;  ///< Larder's own: like no-cache, for a copy that states no lifetime.
  std::vector<std::string> no_cache_fields;  ///< From no-cache="a, b", which leaves no_cache false.
  std::vector<std::string> private_fields;   ///< Likewise from private="a, b".
};

Directives response_directives(const Headers& headers);

/// As above, but "Pragma: no-cache" counts when there is no Cache-Control.
Directives request_directives(const Headers& headers);

/// Digits alone, capped at kForever.
std::optional<Seconds> parse_delta_seconds(std::string_view text);

}  // namespace larder::http
