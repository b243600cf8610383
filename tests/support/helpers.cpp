#include "larder/tests/support/helpers.h"

#include <csignal>
#include <filesystem>
#include <thread>

#include "larder/base/clock.h"
#include "larder/base/files.h"
#include "larder/base/text.h"

namespace larder::test {

bool eventually(const std::function<bool()>& condition) {
  const SteadyClock::time_point deadline = SteadyClock::now() + Seconds(10);
  while (!condition()) {
    if (SteadyClock::now() > deadline) {
      return false;
    }
    std::this_thread::sleep_for(Millis(1));
  }
  return true;
}

std::optional<ErrorCode> error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.code();
  }
  return std::nullopt;
}

std::string message_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const std::exception& error) {
    return error.what();
  }
  return "no error";
}

http::Headers headers_from(std::string_view lines) {
  http::Headers headers;
  for (const std::string_view line : split(lines, '\n')) {
    http::add_header_line(line, headers);
  }
  return headers;
}

std::string content_of(const std::string& folder) {
  std::string content;
  for (const auto& file : std::filesystem::recursive_directory_iterator(folder)) {
    content += file.is_regular_file() ? read_file(file.path(), UINT32_MAX) : "";
  }
  return content;
}

LoweredLimit::LoweredLimit(decltype(RLIMIT_FSIZE) resource, rlim_t value) : resource_(resource) {
  std::signal(SIGXFSZ, SIG_IGN);
  ::getrlimit(resource_, &usual_);
  const rlimit lowered{value, usual_.rlim_max};
  ::setrlimit(resource_, &lowered);
}

}  // namespace larder::test
