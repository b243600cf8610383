#pragma once

#include <functional>
#include <optional>
#include <string>

#include "larder/idl/scanner.h"

namespace larder::race {

/// All that the driver knows of a protocol.
struct Protocol {
  std::function<std::string(const std::string& path)> request;
  /// The whole reply's size, once its first bytes show it. Throws if they show a failure.
  std::function<std::optional<size_t>(std::string_view start)> reply_size;
};

Protocol http_protocol();
Protocol memcached_get();
Protocol memcached_set(size_t value_size);

enum class ThriftCall { get, fetch_with_headers };

/// Framed, to URLs that start with `origin`.
Protocol thrift_protocol(const std::string& origin, wire::Protocol protocol, ThriftCall call);

}  // namespace larder::race
