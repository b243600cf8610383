#include "larder/workloads/traces/columns.h"

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::workloads {
namespace {

constexpr std::array<std::string_view, kRoles.size()> kRoleNames = {
    "key",   "query",         "host",    "method", "status", "size",
    "count", "cache-control", "outcome", "reason", "range"};

std::optional<Role> role_named(std::string_view name) {
  for (const Role role : kRoles) {
    if (equals_ignoring_case(name, to_string(role))) {
      return role;
    }
  }
  return std::nullopt;
}

Columns parse_in_order(std::string_view text) {
  Columns columns;
  for (size_t number = 1; !text.empty(); ++number) {
    const std::string_view name = text.substr(0, text.find(','));
    text.remove_prefix(std::min(name.size() + 1, text.size()));
    if (const std::optional<Role> role = role_named(trim(name))) {
      columns.fields[*role] = std::to_string(number);
    }
  }
  if (!columns.fields[Role::key]) {
    throw UsageError("say which field is the key, as in time,key,size or key=2,size=3");
  }
  return columns;
}

}  // namespace

std::string_view to_string(Role role) {
  return kRoleNames.at(static_cast<size_t>(role));
}

Columns Columns::parse(std::string_view text) {
  if (!contains(text, '=')) {
    return parse_in_order(text);
  }
  Columns columns;
  for (const std::string_view part : split(text, ',')) {
    const size_t equals = std::min(part.find('='), part.size());
    const std::optional<Role> role = role_named(trim(part.substr(0, equals)));
    const std::string_view field = trim(part.substr(std::min(equals + 1, part.size())));
    if (!role || field.empty() || parse_unsigned(field) == 0U) {
      throw UsageError(concat({quote(part), " is not ROLE=FIELD, with a field's name, its number ",
                               "from 1 or none; the roles are ", join(kRoleNames, ", ")}));
    }
    columns.fields[*role] = field;
  }
  if (columns.fields[Role::key] == kNone) {
    throw UsageError("a request needs a key; name its field");
  }
  return columns;
}

std::optional<size_t> Columns::place_of(Role role) const {
  const std::optional<uint64_t> number = parse_unsigned(fields[role].value_or(""));
  return number ? std::optional<size_t>(*number - 1) : std::nullopt;
}

std::optional<std::string> Columns::name_of(Role role) const {
  return fields[role] == kNone || place_of(role) ? std::nullopt : fields[role];
}

std::string numbered(const std::vector<std::string>& fields) {
  constexpr size_t kMostShown = 40;
  std::vector<std::string> shown;
  for (size_t i = 0; i < std::min(fields.size(), kMostShown); ++i) {
    shown.push_back(concat({std::to_string(i + 1), " ", quote(fields[i])}));
  }
  return join(shown, ", ") + (fields.size() > kMostShown ? ", ..." : "");
}

}  // namespace larder::workloads
