#pragma once

#include "larder/cache/http/selection.h"
#include "larder/proxy/tier/redis/cluster.h"
#include "larder/proxy/tier/redis/keys.h"

namespace larder::proxy::redis {

/// Removes what is selected from Redis, and calls back with the number of variants or a failure.
/// For anything but one URL it has to SCAN every master.
void sweep(Cluster& cluster, const Keys& keys, const http::Selection& selection, Callback done);

}  // namespace larder::proxy::redis
