// Any text as a date, and as the value of each field that the rules read.

#include <array>
#include <cstdlib>

#include "larder/base/text.h"
#include "larder/cache/http/answer.h"
#include "larder/cache/http/date.h"
#include "larder/cache/http/freshness.h"

namespace larder::http {
namespace {

// The first byte of each line chooses its field.
Headers headers_from(std::string_view text) {
  constexpr std::array kNames = {"Cache-Control",
                                 "Expires",
                                 "Date",
                                 "Age",
                                 "Last-Modified",
                                 "Vary",
                                 "ETag",
                                 "Range",
                                 "If-Range",
                                 "If-None-Match",
                                 "If-Modified-Since",
                                 "Accept-Encoding",
                                 "Content-Encoding",
                                 "Pragma"};
  Headers headers;
  for (const std::string_view line : split(text, '\n')) {
    headers.add(kNames.at(static_cast<unsigned char>(line[0]) % kNames.size()), line.substr(1));
  }
  return headers;
}

void check(std::string_view text) {
  const TimePoint now = ManualClock().now();
  if (const auto date = parse_date(text, now);
      date && parse_date(format_date(*date), now) != date) {
    std::abort();
  }
  parse_content_range(text);

  const Request request{.headers = headers_from(text)};
  Response response{200, request.headers, Body("0123456789")};
  const auto prepared = prepare_to_store(request, response, {now, now}, {});
  if (const auto* stored = std::get_if<StoredResponse>(&prepared)) {
    judge(*stored, request_directives(request.headers), now);
    if (!may_answer(*stored, request.headers) || age_of(*stored, now) < Millis(0) ||
        useless_at(*stored, {}) < stored->born) {
      std::abort();
    }
  }
  tailor(response, request, now);
  if (response.status == 206) {
    const ContentRange range =
        parse_content_range(*response.headers.first("Content-Range")).value();
    if (range.last - range.first + 1 != response.body.size()) {
      std::abort();
    }
  }
}

}  // namespace
}  // namespace larder::http

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  larder::http::check({reinterpret_cast<const char*>(data), size});
  return 0;
}
