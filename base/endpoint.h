#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace larder {

/// A host name or address, without brackets, and a port.
struct Endpoint {
  std::string host;
  uint16_t port = 0;

  /// Reads HOST:PORT or [IPv6]:PORT. Throws UsageError.
  static Endpoint parse(std::string_view text);

  std::string to_string() const;
  bool operator==(const Endpoint&) const = default;
};

}  // namespace larder
