#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "larder/base/clock.h"
#include "larder/cache/http/message.h"

namespace larder::http {

/// Turns a whole response into the answer to a GET or HEAD: 304 when the caller's copy is current
/// (RFC 9111, section 4.3.2), 206 or 416 for a range, and no body for HEAD. A request for several
/// ranges gets the whole body, as RFC 9110 allows. A slice shares the body's bytes.
void tailor(Response& response, const Request& request, TimePoint now);

struct ContentRange {
  uint64_t first = 0;
  uint64_t last = 0;
  uint64_t total = 0;
};

/// Reads "bytes 0-99/1234".
std::optional<ContentRange> parse_content_range(std::string_view text);

/// The part of a whole body of `total` bytes that the request asks for, or nothing if it is to get
/// all. A range that cannot be satisfied has first >= total.
std::optional<ContentRange> range_asked(const Headers& response, const Headers& request,
                                        uint64_t total, TimePoint now);

/// Turns a 200 into the 206 that carries `part`, or into a 416.
void make_partial(Response& response, const ContentRange& range, Body part);

/// The validator that If-Range may carry: a strong ETag, or a Last-Modified at least a second
/// older than the response (RFC 9110, sections 8.8.2.2 and 13.1.5).
std::optional<std::string_view> strong_validator(const Headers& response, TimePoint now);

}  // namespace larder::http
