#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

struct sockaddr;

namespace larder::io {

/// An IP address; IPv4 is held in its IPv6-mapped form, so both spellings are equal. A value type.
struct IpAddress {
  std::array<uint8_t, 16> bytes{};

  static std::optional<IpAddress> parse(std::string_view text);
  static std::optional<IpAddress> from(const sockaddr& address);

  /// The IPv4 address in the last four bytes.
  IpAddress embedded_ipv4() const;

  bool is_ipv4() const;
  bool is_loopback() const;
  std::string to_string() const;
  bool operator==(const IpAddress&) const = default;
};

}  // namespace larder::io
