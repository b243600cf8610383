#include "larder/cache/http/internal/cookie_jar.h"

#include "larder/base/text.h"
#include "larder/cache/http/date.h"
#include "larder/cache/http/message.h"

namespace larder::http {
namespace {

std::string_view name_in(std::string_view pair) {
  return trim(pair.substr(0, pair.find('=')));
}

std::optional<std::string_view> attribute_of(std::string_view field, std::string_view name) {
  std::optional<std::string_view> value;
  const std::vector<std::string_view> parts = split(field, ';');
  for (size_t i = 1; i < parts.size(); ++i) {
    if (contains(parts[i], '=') && equals_ignoring_case(name_in(parts[i]), name)) {
      value = trim(parts[i].substr(parts[i].find('=') + 1));
    }
  }
  return value;
}

bool has_expired(std::string_view field, TimePoint now) {
  if (const auto max_age = attribute_of(field, "Max-Age")) {
    return max_age->starts_with('-') || parse_unsigned(*max_age) == 0;
  }
  // Cookies often have dashes in an otherwise ordinary date.
  std::string date(attribute_of(field, "Expires").value_or(""));
  std::optional<TimePoint> expires = parse_date(date, now);
  if (!expires) {
    std::replace(date.begin(), date.end(), '-', ' ');
    expires = parse_date(date, now);
  }
  return expires && *expires <= now;
}

// RFC 6265, section 5.1.4.
bool path_covers(std::string_view path, std::string_view target) {
  return target.starts_with(path) && (path.ends_with('/') || target.size() == path.size() ||
                                      contains("/?", target[path.size()]));
}

}  // namespace

void CookieJar::add_sent(const Url& url, const Headers& request) {
  for (const std::string_view pair : cookies_in(request)) {
    cookies_.push_back({.origin = url.origin(), .pair = std::string(pair), .was_sent = true});
  }
}

void CookieJar::set(const Url& url, std::string_view field, TimePoint now) {
  Cookie cookie{url.origin(), std::string(trim(field.substr(0, field.find(';'))))};
  if (!contains(cookie.pair, '=') ||
      std::any_of(cookie.pair.begin(), cookie.pair.end(), is_control)) {
    return;
  }
  if (const auto path = attribute_of(field, "Path"); path && path->starts_with('/')) {
    cookie.path = *path;
  }
  std::erase_if(cookies_, [&](const Cookie& other) {
    return other.origin == cookie.origin && name_in(other.pair) == name_in(cookie.pair) &&
           other.path == cookie.path;
  });
  if (!has_expired(field, now)) {
    cookies_.push_back(std::move(cookie));
  }
}

void CookieJar::forget_sent() {
  std::erase_if(cookies_, [](const Cookie& cookie) { return cookie.was_sent; });
}

std::string CookieJar::field_for(const Url& url) const {
  const std::string origin = url.origin();
  const auto is_for_url = [&](const Cookie& cookie) {
    return cookie.origin == origin && path_covers(cookie.path, url.written_target());
  };
  const auto is_replaced = [&](const Cookie& sent) {
    return std::any_of(cookies_.begin(), cookies_.end(), [&](const Cookie& other) {
      return !other.was_sent && is_for_url(other) && name_in(other.pair) == name_in(sent.pair);
    });
  };
  std::vector<std::string_view> pairs;
  for (const Cookie& cookie : cookies_) {
    if (is_for_url(cookie) && (!cookie.was_sent || !is_replaced(cookie))) {
      pairs.push_back(cookie.pair);
    }
  }
  return join(pairs, "; ");
}

}  // namespace larder::http
