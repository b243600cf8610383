#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <vector>

// Measures of a process with all of its threads and descendants.
namespace larder::race {

double cpu_seconds_of_tree(pid_t root);
uint64_t resident_bytes_of_tree(pid_t root);

void signal_tree(pid_t root, int signal);

struct ThreadUse {
  std::string name;
  double seconds = 0;
};

/// Of one process, since its start.
std::vector<ThreadUse> cpu_by_thread(pid_t process);

enum class Core { server, driver, any };

/// Moves this thread, and whatever it starts from now on, to one of the first two usable cores, or
/// lets it use all.
void pin_to(Core core);

}  // namespace larder::race
