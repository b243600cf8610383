#pragma once

#include "larder/proxy/tier/redis/cluster.h"

namespace larder::proxy::redis {

/// For SCAN: the keys that start with `prefix`.
std::string pattern_for(std::string_view prefix);

/// A callback to be called `count` times. `done` then gets a failure, or else the sum.
Callback summing(size_t count, Callback done);

/// Has `visit` deal with the keys that match, a page at a time, and calls back with the sum of what
/// it reports, or with a failure.
using VisitPage = std::function<void(std::vector<std::string> keys, Callback)>;
void scan(Cluster& cluster, std::string pattern, VisitPage visit, Callback done);

}  // namespace larder::proxy::redis
