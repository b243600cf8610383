#include "larder/tests/support/helpers.h"

#include <cstdlib>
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

TemporaryFolder::TemporaryFolder()
    : path_(std::filesystem::temp_directory_path() / "larder-test-XXXXXX") {
  if (::mkdtemp(path_.data()) == nullptr) {
    throw std::runtime_error("cannot make a temporary folder");
  }
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string TemporaryFolder::write(std::string_view name, std::string_view content) const {
  std::string file = concat({path_, "/", name});
  write_file(file, content);
  return file;
}

}  // namespace larder::test
