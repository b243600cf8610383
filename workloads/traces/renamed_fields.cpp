#include "larder/workloads/traces/renamed_fields.h"

#include "larder/base/text.h"

namespace larder::workloads {
namespace {

constexpr std::array kWatchedRoles = {Role::key, Role::host, Role::status, Role::size};
constexpr size_t kMostCompanions = 1000;

bool looks_like(Role role, std::string_view value) {
  switch (role) {
    case Role::key:
      return value.starts_with('/') || value.starts_with("http") || parse_request_line(value);
    case Role::host:
      return is_domain(value);
    case Role::status:
      return value == "200";
    default:
      return parse_unsigned(value).has_value();
  }
}

}  // namespace

RenamedFields::RenamedFields(NamedFields named, const std::vector<Labelled>& sample)
    : named_(std::move(named)) {
  for (const Role role : kRoles) {
    if (const std::optional<size_t> place = named_.place_of(role)) {
      names_[role] = named_.name_at(*place);
    }
  }
  for (const Role role : kWatchedRoles) {
    std::set<std::string>& companions = companions_[role];
    for (const Labelled& line : sample) {
      if (!names_[role] || !line.contains(*names_[role])) {
        continue;
      }
      for (const auto& [name, value] : line) {
        if (companions.size() < kMostCompanions) {
          companions.insert(name);
        }
      }
    }
  }
}

void RenamedFields::check(const Labelled& line) const {
  for (const auto& [role, companions] : companions_) {
    if (!names_[role] || named_.is_given(role) || line.contains(*names_[role])) {
      continue;
    }
    for (const auto& [name, value] : line) {
      if (!companions.contains(name) && looks_like(role, value) && would_count(line, role, value)) {
        named_.refuse_change(role, concat({"has no ", quote(*names_[role]), ", and may have its ",
                                           to_string(role), " in ", quote(name)}));
      }
    }
  }
}

bool RenamedFields::would_count(const Labelled& line, Role role, std::string_view value) const {
  ByRole<std::string_view> values;
  values[role] = value;
  for (const Role other : {Role::key, Role::method, Role::status}) {
    if (other == role || !names_[other]) {
      continue;
    }
    const auto found = line.find(*names_[other]);
    if (found == line.end()) {
      return false;
    }
    values[other] = found->second;
  }
  return record_of(values).kind == Record::Kind::request;
}

}  // namespace larder::workloads
