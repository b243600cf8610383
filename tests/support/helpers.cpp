#include "larder/tests/support/helpers.h"

#include <thread>

#include "larder/base/clock.h"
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

}  // namespace larder::test
