#pragma once

#include <array>
#include <stdexcept>
#include <string>
#include <string_view>

namespace larder {

/// Values below 100 are the IDL's ErrorCode. The others arise in the client.
enum class ErrorCode {
  invalid_request = 1,
  forbidden = 2,
  origin_unreachable = 3,
  origin_timeout = 4,
  origin_broken = 5,
  too_large = 6,
  overloaded = 7,
  unauthenticated = 8,

  proxy_unreachable = 100,
  deadline_exceeded = 101,
  protocol_error = 102,
  offline = 103,  ///< And the local cache has nothing that it may serve.
  cancelled = 104,
};

inline constexpr std::array kProxyErrorCodes = {
    ErrorCode::invalid_request, ErrorCode::forbidden,      ErrorCode::origin_unreachable,
    ErrorCode::origin_timeout,  ErrorCode::origin_broken,  ErrorCode::too_large,
    ErrorCode::overloaded,      ErrorCode::unauthenticated};

/// The code's name in messages, logs and metric labels.
std::string_view to_string(ErrorCode code);

/// A call that failed. The message names the cause and, where there is one, the remedy.
class Error : public std::runtime_error {
 public:
  Error(ErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}

  ErrorCode code() const { return code_; }

 private:
  ErrorCode code_;
};

/// A call that failed before its last attempt had left the client. A write has then had no effect.
class Unsent : public Error {
 public:
  using Error::Error;
};

/// A mistake in a flag, a setting or an input file.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The system's words for an errno value.
std::string system_message(int error_number);

}  // namespace larder
