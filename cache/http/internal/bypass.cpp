#include "larder/cache/http/internal/bypass.h"

#include "larder/base/text.h"
#include "larder/cache/http/validation.h"

namespace larder::http {
namespace {

bool has_one_of(const Headers& headers, std::initializer_list<std::string_view> names) {
  return std::any_of(names.begin(), names.end(),
                     [&](std::string_view name) { return headers.has(name); });
}

}  // namespace

bool stands_for_another_method(const Headers& request) {
  return has_one_of(request, {"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"});
}

std::optional<NotStored> why_bypassed(const Request& request, const Directives& directives,
                                      bool keys_on_body) {
  const Headers& headers = request.headers;
  const bool is_plain_get = is_retrieval(request.method) && request.body.empty();
  if ((!is_plain_get && !keys_on_body) || stands_for_another_method(headers)) {
    return NotStored::method;
  }
  if (directives.no_store) {
    return NotStored::request_no_store;
  }
  // Only an origin can evaluate these two (RFC 9111, section 4.3.2), or any for a POST.
  if (has_one_of(headers, {"If-Match", "If-Unmodified-Since"}) ||
      (!is_plain_get && is_conditional(headers))) {
    return NotStored::conditional;
  }
  if (!is_plain_get && headers.has("Range")) {
    return NotStored::partial;
  }
  return std::nullopt;
}

}  // namespace larder::http
