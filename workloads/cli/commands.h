#pragma once

#include "larder/base/command_line.h"

// The subcommands of `larder-bench`. Each returns its exit status, or throws.
namespace larder::workloads::cli {

int simulate(Arguments arguments);
int sweep(Arguments arguments);
int run(Arguments arguments);
int origin(Arguments arguments);
int micro(Arguments arguments);
int saccs(Arguments arguments);
int flash(Arguments arguments);

}  // namespace larder::workloads::cli
