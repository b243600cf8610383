#pragma once

#include "larder/proxy/app/config.h"

namespace larder::proxy {

/// Every setting, writing into `config`. Variables and TOML keys take their names from these.
std::vector<Flag> setting_flags(Config& config);

/// The keys of a [partition.NAME] table.
std::vector<Flag> partition_flags(NamedPartition& partition);

/// Whether a change of the setting takes effect on SIGHUP.
bool is_reloadable(std::string_view name);

}  // namespace larder::proxy
