#pragma once

#include "larder/proxy/http/request_parser.h"
#include "larder/proxy/http/settings.h"

namespace larder::proxy {

/// What a request's target stands for. A value type.
struct Target {
  enum class Form {
    forward,  ///< GET http://host/path
    in_path,  ///< GET /https://host/path
    reverse,  ///< GET /path, with --origin
    thrift,
  };

  Form form = Form::forward;
  std::string url;  ///< Empty for Thrift.
};

/// Throws Error for a request that the door does not serve.
Target target_of(const RequestHead& head, const HttpSettings& settings);

}  // namespace larder::proxy
