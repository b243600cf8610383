#include "larder/base/error.h"

#include <system_error>

namespace larder {

std::string_view to_string(ErrorCode code) {
  switch (code) {
    case ErrorCode::invalid_request:
      return "invalid_request";
    case ErrorCode::forbidden:
      return "forbidden";
    case ErrorCode::origin_unreachable:
      return "origin_unreachable";
    case ErrorCode::origin_timeout:
      return "origin_timeout";
    case ErrorCode::origin_broken:
      return "origin_broken";
    case ErrorCode::too_large:
      return "too_large";
    case ErrorCode::overloaded:
      return "overloaded";
    case ErrorCode::unauthenticated:
      return "unauthenticated";
    case ErrorCode::proxy_unreachable:
      return "proxy_unreachable";
    case ErrorCode::deadline_exceeded:
      return "deadline_exceeded";
    case ErrorCode::protocol_error:
      return "protocol_error";
    case ErrorCode::offline:
      return "offline";
    case ErrorCode::cancelled:
      return "cancelled";
  }
  return "unknown";
}

std::string system_message(int error_number) {
  return std::generic_category().message(error_number);
}

}  // namespace larder
