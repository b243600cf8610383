#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

namespace larder::workloads {

/// What a field of a line can mean.
enum class Role {
  key,
  query,
  host,
  method,
  status,
  size,
  count,
  cache_control,
  outcome,
  reason,
  range
};

inline constexpr std::array kRoles = {Role::key,     Role::query,  Role::host,  Role::method,
                                      Role::status,  Role::size,   Role::count, Role::cache_control,
                                      Role::outcome, Role::reason, Role::range};

/// As --columns spells it.
std::string_view to_string(Role role);

/// Maybe one value for each role. A value type.
template <class Value>
class ByRole {
 public:
  std::optional<Value>& operator[](Role role) { return values_.at(static_cast<size_t>(role)); }
  const std::optional<Value>& operator[](Role role) const {
    return values_.at(static_cast<size_t>(role));
  }

 private:
  std::array<std::optional<Value>, kRoles.size()> values_;
};

/// What the user has said about a file's fields. A value type.
struct Columns {
  static constexpr std::string_view kNone = "none";

  /// Reads "key=url,size=7,host=none", or the roles in the order of the fields: "time,key,size".
  /// Throws UsageError.
  static Columns parse(std::string_view text);

  /// From 0, if the field was given by its number.
  std::optional<size_t> place_of(Role role) const;

  /// If the field was given by its name.
  std::optional<std::string> name_of(Role role) const;

  ByRole<std::string> fields;  ///< A name, a number from 1, or kNone.
};

/// Like "1 'GET', 2 '/a'", for the user to choose from.
std::string numbered(const std::vector<std::string>& fields);

}  // namespace larder::workloads
