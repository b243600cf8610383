#pragma once

#include "larder/proxy/app/config.h"

namespace larder::proxy {

/// Every setting, writing into `config`. Variables and TOML keys take their names from these.
std::vector<Flag> setting_flags(Config& config);

/// The keys of a [partition.NAME] table.
std::vector<Flag> partition_flags(NamedPartition& partition);

}  // namespace larder::proxy
