#include "larder/workloads/live/child_process.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <thread>

#include "larder/base/text.h"
#include "larder/io/socket.h"

namespace larder::workloads {

ChildProcess::ChildProcess(std::vector<std::string> command, const std::string& log_file)
    : name_(command.front()) {
  const auto sibling = std::filesystem::read_symlink("/proc/self/exe").replace_filename(name_);
  if (std::filesystem::exists(sibling)) {
    command.front() = sibling;
  }
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (std::string& word : command) {
    arguments.push_back(word.data());
  }
  arguments.push_back(nullptr);
  std::vector<char*> variables;
  for (char** variable = environ; *variable != nullptr; ++variable) {
    if (!std::string_view(*variable).starts_with("LARDER_")) {
      variables.push_back(*variable);
    }
  }
  variables.push_back(nullptr);

  pid_ = ::fork();
  if (pid_ == 0) {
    ::prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (!log_file.empty()) {
      ::dup2(::open(log_file.c_str(), O_WRONLY | O_CREAT | O_APPEND, 0600), STDERR_FILENO);
    }
    ::execvpe(arguments.front(), arguments.data(), variables.data());
    ::_exit(127);
  }
  if (pid_ < 0) {
    throw std::runtime_error("cannot start " + name_);
  }
}

ChildProcess::~ChildProcess() {
  if (pid_ > 0) {
    ::kill(pid_, SIGTERM);
    ::waitpid(pid_, nullptr, 0);
  }
}

void ChildProcess::wait_until_listening(const Endpoint& endpoint) {
  const SteadyClock::time_point deadline = SteadyClock::now() + Seconds(30);
  while (SteadyClock::now() < deadline) {
    if (::waitpid(pid_, nullptr, WNOHANG) != 0) {
      pid_ = -1;
      throw std::runtime_error(name_ + " did not start; is it installed and on the PATH?");
    }
    try {
      io::connect_to(endpoint);
      return;
    } catch (const std::runtime_error&) {
      std::this_thread::sleep_for(Millis(5));
    }
  }
  throw std::runtime_error(concat({name_, " does not listen on ", endpoint.to_string()}));
}

Endpoint free_loopback_port() {
  return io::local_endpoint(io::listen_on({"127.0.0.1", 0}).get());
}

}  // namespace larder::workloads
