#pragma once

#include "larder/base/error.h"
#include "larder/cache/http/message.h"

namespace larder::proxy {

/// An error whose status does not follow from its code.
class Refusal : public Error {
 public:
  Refusal(int status, ErrorCode code, const std::string& message)
      : Error(code, message), status_(status) {}

  int status() const { return status_; }

 private:
  int status_;
};

/// The error as a response, with Proxy-Status (RFC 9209). `is_of_origin` says that the request was
/// taken, so that it is not what was too large.
http::Response response_for(const Error& error, bool is_of_origin);

}  // namespace larder::proxy
