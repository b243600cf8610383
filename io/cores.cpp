#include "larder/io/cores.h"

#include <sched.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "larder/base/text.h"

namespace larder::io {
namespace {

namespace fs = std::filesystem;

std::string text_of(const fs::path& file) {
  std::ostringstream text;
  text << std::ifstream(file).rdbuf();
  return text.str();
}

// Version 2 has "QUOTA PERIOD" in one file, and version 1 a file for each. No quota is "max" or -1.
std::optional<size_t> quota_of(const fs::path& group) {
  std::istringstream words(text_of(group / "cpu.max") + text_of(group / "cpu.cfs_quota_us") +
                           text_of(group / "cpu.cfs_period_us"));
  int64_t quota = 0;
  int64_t period = 0;
  if (!(words >> quota >> period) || quota <= 0 || period <= 0) {
    return std::nullopt;
  }
  return static_cast<size_t>((quota + period - 1) / period);
}

}  // namespace

size_t usable_cores() {
  cpu_set_t allowed;
  const size_t cores = ::sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? static_cast<size_t>(CPU_COUNT(&allowed))
                           : 1;
  const std::optional<size_t> quota = cgroup_cores(text_of("/proc/self/cgroup"), "/sys/fs/cgroup");
  return std::min(cores, quota.value_or(cores));
}

std::optional<size_t> cgroup_cores(const std::string& membership, const std::string& mount) {
  std::optional<size_t> tightest;
  const auto consider = [&](const fs::path& group) {
    if (const std::optional<size_t> quota = quota_of(group)) {
      tightest = std::min(*quota, tightest.value_or(*quota));
    }
  };
  // Each line is ID:CONTROLLERS:PATH. A container may have its own group mounted as the root.
  for (std::string_view line : split(membership, '\n')) {
    line.remove_prefix(line.find(':') + 1);
    const size_t colon = line.find(':');
    fs::path group = fs::path(mount) / line.substr(0, colon);
    consider(group);
    for (const std::string_view name : split(line.substr(colon + 1), '/')) {
      consider(group /= name);
    }
  }
  return tightest;
}

}  // namespace larder::io
