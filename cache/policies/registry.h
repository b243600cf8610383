#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace larder {

class Policy;

inline constexpr std::string_view kDefaultPolicy = "auto";

std::vector<std::string> policy_names();

/// The registered spelling of a name, so "LRU" gives "lru". Throws UsageError for an unknown one.
std::string policy_name(std::string_view typed);

/// Throws UsageError for an unknown name.
std::unique_ptr<Policy> make_policy(std::string_view name, uint64_t seed);

}  // namespace larder
