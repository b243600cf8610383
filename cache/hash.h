#pragma once

#include <cstdint>
#include <string_view>

namespace larder {

/// XXH3, which gives the same value on every platform and in every release.
uint64_t hash_bytes(std::string_view bytes, uint64_t seed = 0);

/// A seed that strangers cannot guess.
uint64_t random_seed();

}  // namespace larder
