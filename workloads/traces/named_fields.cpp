#include "larder/workloads/traces/named_fields.h"

#include <set>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/workloads/traces/usual_names.h"

namespace larder::workloads {
namespace {

bool suits(Role role, const Field& field) {
  const std::vector<std::string>& values = field.samples;
  if (role == Role::status) {
    // Many logs have a "status" like "info" or "HIT".
    return values.empty() || std::any_of(values.begin(), values.end(), is_status);
  }
  if (role == Role::key && is_one_of(plain_name(field.name.substr(field.name.rfind('.') + 1)),
                                     {"req", "request", "httprequest"})) {
    return values.empty() || std::any_of(values.begin(), values.end(), [](const auto& value) {
             return value.starts_with('/') || parse_request_line(value);
           });
  }
  return true;
}

// Shippers and clouds put the request under a name of their own, like "jsonPayload.".
std::optional<size_t> find_usual(Role role, const std::vector<Field>& fields,
                                 std::string_view wrapper) {
  std::vector<std::string> names;
  for (const Field& field : fields) {
    const bool is_inside = field.name.starts_with(wrapper) && suits(role, field);
    names.push_back(is_inside ? plain_name(field.name.substr(wrapper.size())) : "");
  }
  for (const std::string_view name : usual_names(role)) {
    if (const auto found = std::find(names.begin(), names.end(), name); found != names.end()) {
      return static_cast<size_t>(found - names.begin());
    }
  }
  return std::nullopt;
}

// The outermost level that has a key. An "id" out there is more likely the line's own.
std::string find_wrapper(const std::vector<Field>& fields) {
  std::vector<std::string> wrappers = {""};
  for (const Field& field : fields) {
    const std::string& name = field.name;
    for (size_t dot = name.find('.'); dot != std::string::npos; dot = name.find('.', dot + 1)) {
      if (hints_at(Role::key, plain_name(name)) || plain_name(name).ends_with("request")) {
        wrappers.push_back(name.substr(0, dot + 1));
      }
    }
  }
  std::stable_sort(wrappers.begin(), wrappers.end(),
                   [](const auto& a, const auto& b) { return a.size() < b.size(); });
  for (const std::string& wrapper : wrappers) {
    const std::optional<size_t> key = find_usual(Role::key, fields, wrapper);
    if (key && plain_name(fields[*key].name) != "id") {
      return wrapper;
    }
  }
  return "";
}

std::optional<size_t> find_given(Role role, const std::vector<Field>& fields,
                                 const Columns& columns) {
  const std::string& wanted = *columns.fields[role];
  std::optional<size_t> first_alike;
  for (size_t place = 0; place < fields.size(); ++place) {
    if (columns.place_of(role) == place || fields[place].name == wanted) {
      return place;
    }
    if (!first_alike && plain_name(fields[place].name) == plain_name(wanted)) {
      first_alike = place;
    }
  }
  return first_alike;
}

template <class Test>
bool holds_for_most_values(const Field& field, Test test) {
  const auto count = std::count_if(field.samples.begin(), field.samples.end(), test);
  return 2 * static_cast<size_t>(count) > field.samples.size();
}

bool has_values_of(Role role, const Field& field) {
  const auto most_are = [&](std::string_view value) {
    return holds_for_most_values(field, [&](std::string_view sample) { return sample == value; });
  };
  return (role == Role::method && most_are("GET")) ||
         (role == Role::status && most_are("200") &&
          std::all_of(field.samples.begin(), field.samples.end(), is_status));
}

std::vector<size_t> hinted(Role role, const std::vector<Field>& fields) {
  std::vector<size_t> places;
  for (size_t place = 0; place < fields.size(); ++place) {
    const Field& field = fields[place];
    if ((hints_at(role, plain_name(field.name)) && suits(role, field)) ||
        has_values_of(role, field)) {
      places.push_back(place);
    }
  }
  return places;
}

size_t count_domains(const Field& field) {
  std::set<std::string_view> domains;
  std::copy_if(field.samples.begin(), field.samples.end(), std::inserter(domains, domains.end()),
               is_domain);
  return domains.size();
}

std::vector<size_t> filled_with_domains(const std::vector<Field>& fields) {
  std::vector<size_t> places;
  for (size_t place = 0; place < fields.size(); ++place) {
    if (holds_for_most_values(fields[place], is_domain) &&
        !is_about_another_party(plain_name(fields[place].name))) {
      places.push_back(place);
    }
  }
  return places;
}

}  // namespace

bool NamedFields::offers(Role role, const std::vector<Field>& fields, const Columns& columns) {
  if (columns.fields[role] && !columns.place_of(role)) {
    return find_given(role, fields, columns).has_value();
  }
  return find_usual(role, fields, find_wrapper(fields)).has_value();
}

std::optional<size_t> NamedFields::find(Role role, const std::vector<Field>& fields,
                                        const Columns& columns) {
  if (const std::optional<std::string>& given = columns.fields[role]) {
    return given == Columns::kNone ? std::nullopt : find_given(role, fields, columns);
  }
  const std::optional<size_t> place = find_usual(role, fields, find_wrapper(fields));
  return place || role == Role::host ? place : find_usual(role, fields, "");
}

NamedFields::NamedFields(const std::vector<Field>& fields, const Columns& columns)
    : columns_(columns), wrapper_(find_wrapper(fields)) {
  for (const Field& field : fields) {
    names_.push_back(field.name);
  }
  for (const Role role : kRoles) {
    const std::optional<std::string>& given = columns.fields[role];
    places_[role] = find(role, fields, columns);
    if (given && given != Columns::kNone && !places_[role]) {
      throw UsageError(concat({"--columns names the field ", quote(*given), ", but there are only ",
                               numbered(names_)}));
    }
  }
  if (!columns.fields[Role::key]) {
    check_key(fields);
  }
  find_unusual(fields);
  if (!columns.fields[Role::host]) {
    check_host(fields);
  }
  if (!columns.fields[Role::size]) {
    find_rival_sizes();
  }
  const std::optional<size_t> key = places_[Role::key];
  key_has_method_ = key && holds_for_most_values(fields[*key], parse_request_line);
}

void NamedFields::check_key(const std::vector<Field>& fields) {
  if (!places_[Role::key]) {
    throw UsageError("no field has a usual name for a key; pass --columns key=NAME with one of " +
                     numbered(names_));
  }
  const std::string& name = names_[*places_[Role::key]];
  key_is_assumed_ = plain_name(name) == "id";
  // Beside a URL, these may well be a caller's key and a request's number.
  const std::vector<size_t> urls = hinted(Role::key, fields);
  if (is_one_of(plain_name(name), {"key", "id"}) && !urls.empty()) {
    const std::string& other = names_[urls.front()];
    throw UsageError(
        concat({"the key may be ", quote(name), " or ", quote(other),
                "; pass --columns key=", printable(name), " or key=", printable(other)}));
  }
}

void NamedFields::find_unusual(const std::vector<Field>& fields) {
  for (const Role role : {Role::query, Role::method, Role::status, Role::size}) {
    std::vector<size_t> places = hinted(role, fields);
    std::erase(places, places_[Role::key]);
    std::erase(places, places_[Role::size]);
    if (places_[role] || columns_.fields[role] || places.empty()) {
      continue;
    }
    // A size may be in other units, or of something else.
    if (places.size() > 1 || role == Role::size) {
      const std::string_view what = to_string(role);
      throw UsageError(
          concat({"the ", what, " may be ", quote(names_[places.front()]),
                  ", which is no usual name for it; pass --columns ", what, "=",
                  printable(names_[places.front()]), ", another field, or ", what, "=none"}));
    }
    places_[role] = places.front();
  }
}

// These names do not say which way the bytes went.
void NamedFields::find_rival_sizes() {
  const std::optional<size_t> size = places_[Role::size];
  if (!size || !is_one_of(plain_name(names_[*size].substr(names_[*size].rfind('.') + 1)),
                          {"size", "bytes", "length"})) {
    return;
  }
  for (size_t place = 0; place < names_.size(); ++place) {
    if (place != size && may_name_a_size(plain_name(names_[place]))) {
      rival_sizes_.push_back(place);
    }
  }
}

// A host that never changes may be a machine's, so the likeliest other is watched.
void NamedFields::check_host(const std::vector<Field>& fields) {
  std::optional<size_t>& host = places_[Role::host];
  std::vector<size_t> others = hinted(Role::host, fields);
  if (!host && others.empty()) {
    others = filled_with_domains(fields);
    std::erase(others, places_[Role::key]);
  }
  std::erase_if(others, [&](size_t place) {
    return place == host || (host && !names_[place].starts_with(wrapper_));
  });
  const auto likeliest = std::max_element(others.begin(), others.end(), [&](size_t a, size_t b) {
    return count_domains(fields[a]) < count_domains(fields[b]);
  });
  const size_t own_domains = host ? count_domains(fields[*host]) : 0;
  if (own_domains <= 1 && likeliest != others.end() && count_domains(fields[*likeliest]) > 0) {
    if (own_domains == 0 && plain_name(names_[*likeliest]) == "servername") {
      host = *likeliest;
    } else {
      rival_host_ = *likeliest;
    }
  }
  host_may_be_peer_ = host && plain_name(names_[*host]) == "host";
}

std::string NamedFields::describe() const {
  ByRole<std::string> names;
  for (const Role role : kRoles) {
    if (places_[role]) {
      names[role] = quote(names_[*places_[role]]);
    }
  }
  if (key_has_method_) {
    names[Role::method] = names[Role::key];
  }
  return describe_fields(names);
}

Record NamedFields::read(const Lookup& value_at) const {
  ByRole<std::string_view> values;
  for (const Role role : kRoles) {
    if (places_[role]) {
      values[role] = value_at(*places_[role]);
    }
  }
  std::optional<size_t> rival = rival_host_;
  // Log shippers use that name for the client, or for their own machine.
  if (host_may_be_peer_ && !is_domain(values[Role::host].value_or(""))) {
    values[Role::host].reset();
    rival = rival ? rival : places_[Role::host];
  }
  Record record = record_of(values);
  if (const std::optional<size_t> place = places_[Role::host]) {
    record.host_field = names_[*place];
  }
  if (rival) {
    record.rival_host = {names_[*rival], std::string(value_at(*rival).value_or(""))};
  }
  for (const size_t place : rival_sizes_) {
    if (const std::optional<uint64_t> number = parse_unsigned(value_at(place).value_or(""))) {
      record.rival_sizes.push_back({place, names_[place], *number});
    }
  }
  if (const std::optional<size_t> place = places_[Role::size]; place && !is_given(Role::size)) {
    record.size_field = names_[*place];
    record.omits_size = !values[Role::size];
  }
  return record;
}

void NamedFields::check_fields(const Labelled& line) const {
  const auto lacks = [&](Role role) {
    const std::optional<size_t> place = places_[role];
    return !place || !line.contains(names_[*place]);
  };
  if (places_[Role::method] && lacks(Role::method)) {
    refuse_change(Role::method, concat({"has no ", quote(names_[*places_[Role::method]])}));
  }
  for (const auto& [name, value] : line) {
    const std::optional<Role> role = name.starts_with(wrapper_)
                                         ? usual_role(plain_name(name.substr(wrapper_.size())))
                                         : std::nullopt;
    if (!role || *role > Role::size || columns_.fields[*role] || !lacks(*role) || value.empty()) {
      continue;
    }
    // Clients leave out the host too, so stretches without one are judged at the end.
    const bool is_judged_later = role == Role::host && (places_[Role::host] || !is_domain(value));
    if (!is_judged_later && suits(*role, {name, {value}})) {
      refuse_change(*role, concat({"has its ", to_string(*role), " in ", quote(name)}));
    }
  }
}

void NamedFields::refuse_change(Role role, std::string_view how) const {
  const std::optional<size_t> place = places_[role];
  const bool tells_requests = place && (role == Role::key || role == Role::status);
  const std::string remedy = tells_requests
                                 ? printable(names_[*place]) + " to leave out the lines without it"
                                 : "none to count both";
  throw UsageError(concat({"this request ", how, ", unlike the rest; read the two kinds apart, or ",
                           "pass --columns ", to_string(role), "=", remedy}));
}

std::string describe_fields(const ByRole<std::string>& names) {
  std::vector<std::string> taken;
  std::vector<std::string_view> missing;
  for (const Role role : kRoles) {
    if (names[role]) {
      taken.push_back(concat({to_string(role), " from ", *names[role]}));
    } else if (role >= Role::host && role <= Role::size) {
      missing.push_back(to_string(role));
    }
  }
  return concat(
      {join(taken, ", "), missing.empty() ? "" : "; no field for ", join(missing, " or ")});
}

}  // namespace larder::workloads
