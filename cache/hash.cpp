#include "larder/cache/hash.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <random>

namespace larder {

uint64_t hash_bytes(std::string_view bytes, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

uint64_t random_seed() {
  std::random_device device;
  return uint64_t{device()} << 32 | device();
}

}  // namespace larder
