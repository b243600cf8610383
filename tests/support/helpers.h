#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "larder/base/error.h"
#include "larder/cache/http/headers.h"

namespace larder::test {

/// Waits for something that another thread is about to do. False after ten seconds.
bool eventually(const std::function<bool()>& condition);

/// The code of the Error that the action throws, if any.
std::optional<ErrorCode> error_of(const std::function<void()>& action);

/// The message of whatever the action throws, or "no error".
std::string message_of(const std::function<void()>& action);

/// Headers from lines like "Name: value\nOther: value".
http::Headers headers_from(std::string_view lines);

/// A folder that is removed with its content.
class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  const std::string& path() const { return path_; }

  /// Returns the file's path.
  std::string write(std::string_view name, std::string_view content) const;

 private:
  std::string path_;
};

}  // namespace larder::test
