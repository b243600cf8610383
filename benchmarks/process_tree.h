#pragma once

#include <sys/types.h>

#include <cstdint>

// Measures of a process with all of its threads and descendants.
namespace larder::race {

double cpu_seconds_of_tree(pid_t root);
uint64_t resident_bytes_of_tree(pid_t root);

enum class Core { server, driver };

/// Moves this thread, and whatever it starts from now on, to one of the first two usable cores.
void pin_to(Core core);

}  // namespace larder::race
