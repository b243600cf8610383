#include "larder/benchmarks/process_tree.h"

#include <sched.h>

#include <csignal>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <vector>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/io/process.h"

namespace larder::race {
namespace {

pid_t parent_of(const std::filesystem::path& process) {
  std::ifstream status(process / "status");
  pid_t parent = 0;
  for (std::string word; status >> word && word != "PPid:";) {
  }
  status >> parent;
  return parent;
}

std::vector<pid_t> tree_of(pid_t root) {
  std::vector<std::pair<pid_t, pid_t>> parents;
  for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
    if (const std::optional<uint64_t> pid = parse_unsigned(entry.path().filename().string())) {
      parents.emplace_back(*pid, parent_of(entry.path()));
    }
  }
  std::vector<pid_t> tree = {root};
  for (size_t i = 0; i < tree.size(); ++i) {
    for (const auto& [pid, parent] : parents) {
      if (parent == tree[i]) {
        tree.push_back(pid);
      }
    }
  }
  return tree;
}

std::vector<size_t> usable_cores() {
  cpu_set_t set;
  ::sched_getaffinity(0, sizeof set, &set);
  std::vector<size_t> cores;
  for (size_t core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &set)) {
      cores.push_back(core);
    }
  }
  return cores;
}

}  // namespace

double cpu_seconds_of_tree(pid_t root) {
  double seconds = 0;
  for (const pid_t pid : tree_of(root)) {
    clockid_t clock = 0;
    timespec used{};
    if (::clock_getcpuclockid(pid, &clock) == 0 && ::clock_gettime(clock, &used) == 0) {
      seconds += static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) / 1e9;
    }
  }
  return seconds;
}

uint64_t resident_bytes_of_tree(pid_t root) {
  uint64_t bytes = 0;
  for (const pid_t pid : tree_of(root)) {
    bytes += io::resident_bytes(std::to_string(pid));
  }
  return bytes;
}

void signal_tree(pid_t root, int signal) {
  for (const pid_t pid : tree_of(root)) {
    ::kill(pid, signal);
  }
}

std::vector<ThreadUse> cpu_by_thread(pid_t process) {
  std::vector<ThreadUse> threads;
  const std::string folder = concat({"/proc/", std::to_string(process), "/task"});
  for (const auto& task : std::filesystem::directory_iterator(folder)) {
    ThreadUse& thread = threads.emplace_back();
    std::ifstream(task.path() / "comm") >> thread.name;
    double nanos = 0;
    std::ifstream(task.path() / "schedstat") >> nanos;
    thread.seconds = nanos / 1e9;
  }
  return threads;
}

void pin_to(Core core) {
  static const std::vector<size_t> cores = usable_cores();
  if (cores.size() < 2) {
    throw UsageError("the race needs two cores: one for the server and one for the driver");
  }
  cpu_set_t set;
  CPU_ZERO(&set);
  for (size_t i = 0; i < cores.size(); ++i) {
    if (core == Core::any || i == static_cast<size_t>(core)) {
      CPU_SET(cores[i], &set);
    }
  }
  ::sched_setaffinity(0, sizeof set, &set);
}

}  // namespace larder::race
