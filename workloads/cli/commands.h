#pragma once

#include "larder/base/command_line.h"

// The subcommands of `larder-bench`. Each returns its exit status, or throws.
namespace larder::workloads::cli {

int origin(Arguments arguments);

}  // namespace larder::workloads::cli
