#include "larder/cache/http/directives.h"

#include <array>
#include <utility>

#include "larder/base/text.h"

namespace larder::http {
namespace {

constexpr std::array<std::pair<std::string_view, std::optional<Seconds> Directives::*>, 7>
    kNumbers = {{{"max-age", &Directives::max_age},
                 {"s-maxage", &Directives::s_maxage},
                 {"max-stale", &Directives::max_stale},
                 {"min-fresh", &Directives::min_fresh},
                 {"stale-while-revalidate", &Directives::stale_while_revalidate},
                 {"stale-if-error", &Directives::stale_if_error},
                 {"wrote", &Directives::wrote}}};

constexpr std::array<std::pair<std::string_view, bool Directives::*>, 10> kSwitches = {
    {{"no-cache", &Directives::no_cache},
     {"no-guess", &Directives::no_guess},
     {"no-store", &Directives::no_store},
     {"private", &Directives::is_private},
     {"public", &Directives::is_public},
     {"must-revalidate", &Directives::must_revalidate},
     {"proxy-revalidate", &Directives::proxy_revalidate},
     {"must-understand", &Directives::must_understand},
     {"immutable", &Directives::immutable},
     {"only-if-cached", &Directives::only_if_cached}}};

std::string_view unquote(std::string_view text) {
  const bool quoted = text.size() >= 2 && text.front() == '"' && text.back() == '"';
  return quoted ? text.substr(1, text.size() - 2) : text;
}

// False when the argument is no list of field names; the directive then covers the whole message.
bool add_field_names(std::string_view argument, std::vector<std::string>& fields) {
  const std::vector<std::string_view> names = split(argument, ',');
  if (names.empty() || !std::all_of(names.begin(), names.end(), is_token)) {
    return false;
  }
  fields.insert(fields.end(), names.begin(), names.end());
  return true;
}

void apply(std::string_view directive, Directives& directives) {
  const size_t name_length = std::min(directive.find_first_of("=; \t"), directive.size());
  const std::string name = to_lower(directive.substr(0, name_length));
  const std::string_view rest = directive.substr(name_length);
  const std::string_view argument = rest.starts_with('=') ? unquote(rest.substr(1)) : "";

  if ((name == "no-cache" && add_field_names(argument, directives.no_cache_fields)) ||
      (name == "private" && add_field_names(argument, directives.private_fields))) {
    return;
  }
  for (const auto& [known, member] : kNumbers) {
    if (name == known && !(directives.*member)) {
      const bool unlimited = name == "max-stale" && rest.empty();
      directives.*member =
          parse_delta_seconds(argument).value_or(unlimited ? kForever : Seconds(0));
    }
  }
  for (const auto& [known, member] : kSwitches) {
    if (name == known) {
      directives.*member = true;
    }
  }
}

}  // namespace

Directives response_directives(const Headers& headers) {
  Directives directives;
  for (const std::string_view directive : headers.list("Cache-Control")) {
    apply(directive, directives);
    // "public; no-store" is malformed, but there is no doubt about what must not happen.
    for (const std::string_view part : split(directive, ';')) {
      if (is_one_of(part, {"no-store", "no-cache", "private"})) {
        apply(part, directives);
      }
    }
  }
  return directives;
}

Directives request_directives(const Headers& headers) {
  if (headers.has("Cache-Control")) {
    return response_directives(headers);
  }
  Directives directives;
  for (const std::string_view pragma : headers.list("Pragma")) {
    directives.no_cache = directives.no_cache || equals_ignoring_case(pragma, "no-cache");
  }
  return directives;
}

std::optional<Seconds> parse_delta_seconds(std::string_view text) {
  if (text.empty() || !std::all_of(text.begin(), text.end(), is_digit)) {
    return std::nullopt;
  }
  const uint64_t seconds = parse_unsigned(text).value_or(UINT64_MAX);
  return Seconds(std::min<uint64_t>(seconds, kForever.count()));
}

}  // namespace larder::http
