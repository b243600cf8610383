#pragma once

#include <optional>
#include <string>

namespace larder::io {

/// How many cores this process can keep busy, given its affinity and any CPU quota.
size_t usable_cores();

/// The tightest CPU quota, rounded up to whole cores, of the cgroups in `membership` and their
/// parents. That is the text of /proc/self/cgroup, and `mount` is where cgroups are mounted.
std::optional<size_t> cgroup_cores(const std::string& membership, const std::string& mount);

}  // namespace larder::io
