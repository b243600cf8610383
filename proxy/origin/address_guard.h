#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

struct sockaddr;

namespace larder::proxy {

/// An IP address; IPv4 is held in its IPv6-mapped form, so both spellings are equal. A value type.
struct IpAddress {
  std::array<uint8_t, 16> bytes{};

  static std::optional<IpAddress> parse(std::string_view text);
  static std::optional<IpAddress> from(const sockaddr& address);

  bool is_ipv4() const;
  bool is_loopback() const;
  std::string to_string() const;
  bool operator==(const IpAddress&) const = default;
};

/// A range of addresses. A value type.
struct Network {
  IpAddress base;
  int bits = 128;  ///< Of the 128.

  /// Reads "10.0.0.0/8", "fd00::/8" or one address. Throws UsageError.
  static Network parse(std::string_view text);

  /// An IPv6 range covers no IPv4 address, not even ::/0.
  bool covers(const IpAddress& address) const;
};

/// Whether the address is on the public internet, by IANA's special-purpose registries.
bool is_public(const IpAddress& address);

/// Whether the proxy may connect to it.
bool is_allowed(const IpAddress& address, const std::vector<Network>& exceptions);

}  // namespace larder::proxy
