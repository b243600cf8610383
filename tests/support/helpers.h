#pragma once

#include <sys/resource.h>

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "larder/base/error.h"
#include "larder/cache/http/headers.h"
#include "larder/workloads/live/scratch_folder.h"

namespace larder::test {

/// Waits for something that another thread is about to do. False after ten seconds.
bool eventually(const std::function<bool()>& condition);

/// The code of the Error that the action throws, if any.
std::optional<ErrorCode> error_of(const std::function<void()>& action);

/// The message of whatever the action throws, or "no error".
std::string message_of(const std::function<void()>& action);

/// Headers from lines like "Name: value\nOther: value".
http::Headers headers_from(std::string_view lines);

/// The bytes of all files in and below a folder.
std::string content_of(const std::string& folder);

/// Lowers one of the process's resource limits for as long as it lives. A write beyond
/// RLIMIT_FSIZE then fails halfway, as on a full disk. Not thread-safe.
class LoweredLimit {
 public:
  LoweredLimit(decltype(RLIMIT_FSIZE) resource, rlim_t value);
  LoweredLimit(const LoweredLimit&) = delete;
  LoweredLimit& operator=(const LoweredLimit&) = delete;
  ~LoweredLimit() { ::setrlimit(resource_, &usual_); }

 private:
  decltype(RLIMIT_FSIZE) resource_;
  rlimit usual_{};
};

using workloads::ScratchFolder;

}  // namespace larder::test
