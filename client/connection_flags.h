#pragma once

#include <vector>

#include "larder/base/command_line.h"
#include "larder/client/types.h"

namespace larder {

/// The flags by which a program is told how to reach a proxy. They write into `options`, whose
/// proxies are first set from $LARDER_PROXY.
std::vector<Flag> connection_flags(ConnectionOptions& options);

}  // namespace larder
