#include "larder/cache/http/vary.h"

#include "larder/base/text.h"
#include "larder/cache/http/message.h"

namespace larder::http {
namespace {

// "" when the field is absent, and otherwise "=" and its value in one canonical spelling.
std::string canonical_value(const Headers& request, std::string_view name) {
  if (!request.has(name)) {
    return "";
  }
  std::string value = "=";
  if (is_one_of(name, {"Authorization", "Cookie", "User-Agent", "Referer"})) {
    // These are no lists, so the spaces around their commas matter.
    for (const Header header : request) {
      if (equals_ignoring_case(header.name, name)) {
        value.append(header.value).append("\n");
      }
    }
    return value;
  }
  if (!is_one_of(name, {"Accept-Charset", "Accept-Encoding", "Accept-Language"})) {
    return value + join(request.list(name), ",");
  }
  // Weights state the preference in these; case, spaces and order do not (RFC 9110, 12.4.2).
  std::vector<std::string> members;
  for (const std::string_view member : request.list(name)) {
    members.push_back(to_lower(join(split(member, ';'), ";")));
  }
  std::sort(members.begin(), members.end());
  return value + join(members, ",");
}

bool has_zero_weight(std::string_view member) {
  const size_t equals = member.find('=');
  return equals != std::string_view::npos &&
         member.find_first_of("123456789", equals) == std::string_view::npos;
}

}  // namespace

bool varies_on_everything(const Headers& response) {
  const std::vector<std::string_view> names = response.list("Vary");
  return std::any_of(names.begin(), names.end(),
                     [](std::string_view name) { return name == "*" || !is_token(name); });
}

Headers selecting_headers(const Headers& request, const Headers& response) {
  std::vector<std::string_view> names = response.list("Vary");
  for (const std::string_view coding : response.list("Content-Encoding")) {
    if (!equals_ignoring_case(coding, "identity")) {
      names.emplace_back("Accept-Encoding");
    }
  }
  Headers selecting;
  for (const std::string_view name : names) {
    if (!selecting.has(name)) {
      selecting.add(name, canonical_value(request, name));
    }
  }
  return selecting;
}

bool selects(const Headers& request, const Headers& selecting) {
  bool same = true;
  for (const Header field : selecting) {
    same = same && canonical_value(request, field.name) == field.value;
  }
  return same;
}

void select_by_credentials(const Headers& request, Headers& selecting) {
  for (const Header header : request) {
    if (looks_like_credential(header.name) && !selecting.has(header.name)) {
      selecting.add(header.name, canonical_value(request, header.name));
    }
  }
}

bool covers_credentials(const Headers& selecting, const Headers& request) {
  bool covered = true;
  for (const Header header : request) {
    covered = covered && (selecting.has(header.name) || !looks_like_credential(header.name));
  }
  return covered;
}

bool accepts_coding(const Headers& request, std::string_view coding) {
  bool by_wildcard = equals_ignoring_case(coding, "identity");
  for (const std::string_view member : request.list("Accept-Encoding")) {
    const std::string_view name = trim(member.substr(0, member.find(';')));
    if (equals_ignoring_case(name, coding)) {
      return !has_zero_weight(member);
    }
    by_wildcard = by_wildcard || (name == "*" && !has_zero_weight(member));
  }
  return by_wildcard;
}

}  // namespace larder::http
