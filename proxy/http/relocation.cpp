#include "larder/proxy/http/relocation.h"

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/http/redirect.h"

namespace larder::proxy {
namespace {

// Nothing for one that is no HTTP URL, or has a user.
std::optional<std::string> resolved(const http::Url& base, std::string_view reference) {
  try {
    const http::Url url = base.resolve(reference);
    const std::string_view fragment =
        reference.substr(std::min(reference.find('#'), reference.size()));
    return url.credentials.empty() ? std::optional(concat({url.as_written(), fragment}))
                                   : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

// Clients make a URL of more than we do, and would take our token there. So even what we cannot
// resolve leads back to the door.
std::string location_in_path(const http::Url& url, std::string_view location) {
  if (http::has_other_scheme(location)) {
    return std::string(location);
  }
  if (const std::optional<std::string> target = resolved(url, location)) {
    return "/" + *target;
  }
  const bool has_scheme = is_one_of(location.substr(0, location.find(':')), {"http", "https"});
  return has_scheme ? concat({"/", location}) : concat({"/", url.scheme, ":", location});
}

// The path on the door, if `text` is under `base`.
std::optional<std::string> beneath(std::string_view base, std::string_view text) {
  if (!text.starts_with(base)) {
    return std::nullopt;
  }
  const std::string_view rest = text.substr(base.size());
  if (rest.empty() || rest.front() == '?' || rest.front() == '#') {
    return concat({"/", rest});
  }
  // With two slashes the rest would name another host.
  return rest.starts_with('/') && !rest.starts_with("//") ? std::optional(std::string(rest))
                                                          : std::nullopt;
}

std::string location_behind(const Site& site, const http::Url& url, std::string_view location) {
  const std::optional<std::string> target = resolved(url, location);
  const bool names_no_host = !contains(location.substr(0, location.find('?')), "//");
  if (!target || (names_no_host && site.url.target == "/")) {
    return std::string(location);
  }
  return beneath(site.base, *target).value_or(*target);
}

struct Cookie {
  explicit Cookie(std::string_view field) {
    for (const std::string_view part : split(field, ';')) {
      const size_t equals = std::min(part.find('='), part.size());
      const std::string_view name = parts.empty() ? "" : trim(part.substr(0, equals));
      if (is_one_of(name, {"Path"})) {
        path = trim(part.substr(std::min(equals + 1, part.size())));
      } else if (is_one_of(name, {"Domain"})) {
        domain = part;
      } else {
        parts.emplace_back(part);
      }
    }
  }

  std::vector<std::string> parts;  // All but the two below.
  std::string_view path;
  std::string_view domain;  // The whole attribute.
};

// To the caller all origins are one host, so only the path keeps their cookies apart.
std::string cookie_in_path(const http::Url& setter, std::string_view field) {
  Cookie cookie(field);
  if (!cookie.path.starts_with('/')) {
    // RFC 6265, section 5.1.4. A semicolon would begin another attribute.
    const std::string_view target = setter.written_target();
    cookie.path = target.substr(0, target.rfind('/', target.find_first_of("?;")));
  }
  cookie.parts.push_back(
      concat({"Path=/", setter.origin(), cookie.path == "/" ? "" : cookie.path}));
  return join(cookie.parts, "; ");
}

std::string cookie_behind(const Site& site, std::string_view field) {
  Cookie cookie(field);
  const std::string base = site.base.substr(site.url.origin().size());
  const std::optional<std::string> path = beneath(base, cookie.path);
  if (base.empty() || !path) {
    return std::string(field);
  }
  if (!cookie.domain.empty()) {
    cookie.parts.emplace_back(cookie.domain);
  }
  cookie.parts.push_back("Path=" + *path);
  return join(cookie.parts, "; ");
}

const http::Url& setter_of(size_t cookie, const Reply& reply, const http::Url& last_hop) {
  for (const http::CookieSetter& setter : reply.cookie_setters) {
    if (cookie < setter.cookies) {
      return setter.url;
    }
    cookie -= setter.cookies;
  }
  return last_hop;
}

}  // namespace

void relocate(Reply& reply, Target::Form form, std::string_view url, const HttpSettings& settings) {
  http::Headers& response = reply.response.headers;
  const bool was_led_on = !reply.final_url.empty();
  if (form == Target::Form::forward ||
      !(response.has("Location") || response.has("Set-Cookie") || was_led_on)) {
    return;
  }
  const bool is_in_path = form == Target::Form::in_path;
  const http::Url last_hop = http::Url::parse(was_led_on ? reply.final_url : url);
  http::Headers headers;
  size_t cookies = 0;
  for (const http::Header header : response) {
    if (is_one_of(header.name, {"Location"})) {
      headers.add(header.name, is_in_path
                                   ? location_in_path(last_hop, header.value)
                                   : location_behind(*settings.origin, last_hop, header.value));
    } else if (is_one_of(header.name, {"Set-Cookie"})) {
      const http::Url& setter = setter_of(cookies++, reply, last_hop);
      headers.add(header.name, is_in_path ? cookie_in_path(setter, header.value)
                                          : cookie_behind(*settings.origin, header.value));
    } else {
      headers.add(header.name, header.value);
    }
  }
  if (was_led_on && !headers.has("Content-Location")) {
    headers.add("Content-Location", "/" + reply.final_url);
  }
  response = std::move(headers);
}

}  // namespace larder::proxy
