#pragma once

#include <set>

#include "larder/workloads/traces/named_fields.h"

namespace larder::workloads {

/// Tells a field that a line leaves out from one that has got another name. Immutable.
class RenamedFields {
 public:
  /// Learns from the first lines which names go with which.
  RenamedFields(NamedFields named, const std::vector<Labelled>& sample);

  /// Throws UsageError if the line lacks a field, and would count with a new one in its place.
  void check(const Labelled& line) const;

 private:
  bool would_count(const Labelled& line, Role role, std::string_view value) const;

  NamedFields named_;
  ByRole<std::string> names_;
  std::map<Role, std::set<std::string>> companions_;  // The names seen beside each role's field.
};

}  // namespace larder::workloads
