#pragma once

#include <functional>
#include <map>

#include "larder/workloads/traces/record.h"

namespace larder::workloads {

struct Field {
  std::string name;                  ///< With dots between the levels of a nested one.
  std::vector<std::string> samples;  ///< Its values in the first lines.
};

/// A line's values, by their names.
using Labelled = std::map<std::string, std::string>;

/// Which of a file's named fields have which role. Immutable.
class NamedFields {
 public:
  /// A line's value for the field at that place, if it has one.
  using Lookup = std::function<std::optional<std::string_view>(size_t place)>;

  /// Whether one of them is usual for the role, or is what the user has named.
  static bool offers(Role role, const std::vector<Field>& fields, const Columns& columns);

  /// The place of the field that the user has named for the role, or else of the usual one.
  static std::optional<size_t> find(Role role, const std::vector<Field>& fields,
                                    const Columns& columns);

  /// Throws UsageError if there is a doubt about the key or the size.
  NamedFields(const std::vector<Field>& fields, const Columns& columns);

  std::optional<size_t> place_of(Role role) const { return places_[role]; }
  const std::string& name_at(size_t place) const { return names_[place]; }
  bool is_given(Role role) const { return columns_.fields[role].has_value(); }
  bool key_is_assumed() const { return key_is_assumed_; }

  /// Like "key from url, size from bytes; no field for host or method".
  std::string describe() const;

  /// Throws UsageError.
  Record read(const Lookup& value_at) const;

  /// Throws UsageError if a request lacks the method, or has a role's value in a field that is not
  /// read. Both come of a format that changed on the way.
  void check_fields(const Labelled& line) const;

  /// Throws the UsageError for a line whose fields differ from the others' in that role.
  [[noreturn]] void refuse_change(Role role, std::string_view how) const;

 private:
  void check_key(const std::vector<Field>& fields);
  void check_host(const std::vector<Field>& fields);
  void find_unusual(const std::vector<Field>& fields);
  void find_rival_sizes();

  std::vector<std::string> names_;
  ByRole<size_t> places_;
  Columns columns_;
  std::string wrapper_;
  std::optional<size_t> rival_host_;
  std::vector<size_t> rival_sizes_;
  bool key_has_method_ = false;
  bool host_may_be_peer_ = false;
  bool key_is_assumed_ = false;
};

/// Like "key from url, size from bytes; no field for host or method".
std::string describe_fields(const ByRole<std::string>& names);

}  // namespace larder::workloads
