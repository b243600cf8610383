#pragma once

#include "larder/proxy/app/config.h"

namespace larder::proxy {

/// For --check. Throws the UsageError that a start would, as far as that can be known without
/// binding a port, reaching a server or changing a file. Returns what to print otherwise.
std::string check_config(const Config& config);

}  // namespace larder::proxy
