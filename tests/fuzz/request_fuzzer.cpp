// Any bytes at the HTTP door: how they are split on arrival must change nothing, and where the
// request is routed or relocated must be safe to write in a header.

#include <cstdlib>

#include "larder/base/text.h"
#include "larder/cache/http/redirect.h"
#include "larder/proxy/http/gate.h"
#include "larder/proxy/http/relocation.h"

namespace larder::proxy {
namespace {

constexpr RequestLimits kLimits{.target_bytes = 200, .header_bytes = 400, .body_bytes = 100};

void require(bool condition) {
  if (!condition) {
    std::abort();
  }
}

void follow_target(const RequestHead& head, const HttpSettings& settings) {
  try {
    const Target target = target_of(head, settings);
    require(!settings.origin || target.url.starts_with("http://origin/v1/"));
    token_in(head.headers, target.form);
    Reply reply{.response = {302, head.headers}};
    relocate(reply, target.url, {.form = target.form, .host = "port", .spreads_token = true},
             settings);
    for (const http::Header header : reply.response.headers) {
      require(header.value.find_first_of("\r\n") == std::string_view::npos);
      if (target.form == Target::Form::in_path && header.name == "Location") {
        require(http::has_other_scheme(header.value) ||
                to_lower(header.value).starts_with("/http"));
      }
    }
    PageGuard(settings).check(head, target.form, false);
  } catch (const Error&) {
    return;
  }
}

// All that the door would act on, or nothing unless the request is whole and valid.
std::string parse(std::string_view bytes, size_t step) {
  RequestParser parser(kLimits);
  try {
    for (size_t size = step; size < bytes.size() + step; size += step) {
      // A copy, so that a read beyond what has arrived is seen.
      const std::vector<char> copy(bytes.begin(), bytes.begin() + std::min(size, bytes.size()));
      const std::string_view arrived(copy.data(), copy.size());
      if (parser.advance(arrived) != RequestParser::Progress::whole) {
        continue;
      }
      const RequestHead head = parser.take_head(arrived);
      require(parser.take_head(arrived).headers == head.headers);
      follow_target(head, {});
      follow_target(head, {.origin = Site(http::Url::parse("http://origin/v1"))});
      const std::vector<char> body = parser.body(arrived);
      require(body.size() <= kLimits.body_bytes);
      return concat(
          {std::to_string(parser.size()), head.method, head.target, {body.data(), body.size()}});
    }
  } catch (const Error&) {
    return "";
  }
  return "";
}

void check(const std::string& bytes) {
  require(parse(bytes, 1) == parse(bytes, bytes.size() + 1));
}

}  // namespace
}  // namespace larder::proxy

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string text(reinterpret_cast<const char*>(data), size);
  larder::proxy::check(text);
  larder::proxy::check("GET /http://a/" + text + " HTTP/1.0\r\n\r\n");
  larder::proxy::check("GET /http://a/ HTTP/1.1\r\nHost: a\r\n" + text + "\r\n\r\n");
  larder::proxy::check("PUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n" + text);
  return 0;
}
