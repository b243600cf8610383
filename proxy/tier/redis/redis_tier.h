#pragma once

#include "larder/proxy/core/tier.h"
#include "larder/proxy/origin/resolver.h"
#include "larder/proxy/tier/parts.h"
#include "larder/proxy/tier/redis/address.h"

namespace larder::proxy::redis {

struct Settings {
  std::vector<Address> seeds;
  std::string prefix = "larder:";
};

/// A Tier that any number of proxies share. A proxy waits for another's fetch for `patience` at
/// most.
std::unique_ptr<Tier> make_redis_tier(const Settings& settings, Millis patience, TierParts parts,
                                      Lookup lookup);

}  // namespace larder::proxy::redis
