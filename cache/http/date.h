#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "larder/base/clock.h"
#include "larder/cache/http/headers.h"

namespace larder::http {

/// Reads the three formats of RFC 9110, section 5.6.7, ignoring case (RFC 9111, section 4.2), and
/// nothing else. `now` decides the century of a two-digit year.
std::optional<TimePoint> parse_date(std::string_view text, TimePoint now);

/// The date in the first field of that name, if it is there and valid.
std::optional<TimePoint> date_in(const Headers& headers, std::string_view name, TimePoint now);

/// Like "Sun, 06 Nov 1994 08:49:37 GMT".
std::string format_date(TimePoint time);

}  // namespace larder::http
