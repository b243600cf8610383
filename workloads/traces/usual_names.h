#pragma once

#include <string>
#include <vector>

#include "larder/workloads/traces/columns.h"

// What logs and traces call their fields.
namespace larder::workloads {

/// "Object ID", "object_id" and "object.id" are the same.
std::string plain_name(std::string_view name);

/// Plain names, the likeliest first.
std::vector<std::string_view> usual_names(Role role);

/// The role for which a plain name is usual.
std::optional<Role> usual_role(std::string_view name);

/// Whether a field with this plain name is not the site's host, though its values look like one.
bool is_about_another_party(std::string_view name);

/// Whether a number with this plain name could be a response's size, however vaguely.
bool may_name_a_size(std::string_view name);

/// Whether a plain name that is not among those may yet be the role's.
bool hints_at(Role role, std::string_view name);

}  // namespace larder::workloads
