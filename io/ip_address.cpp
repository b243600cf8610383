#include "larder/io/ip_address.h"

#include <arpa/inet.h>

#include <cstring>

namespace larder::io {
namespace {

constexpr size_t kIpv4Offset = 12;

IpAddress mapped(const void* ipv4) {
  IpAddress address{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff}};
  std::memcpy(&address.bytes[kIpv4Offset], ipv4, 4);
  return address;
}

}  // namespace

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  const std::string terminated(text);
  IpAddress address;
  if (::inet_pton(AF_INET6, terminated.c_str(), address.bytes.data()) == 1) {
    return address;
  }
  in_addr ipv4{};
  if (::inet_pton(AF_INET, terminated.c_str(), &ipv4) == 1) {
    return mapped(&ipv4);
  }
  return std::nullopt;
}

std::optional<IpAddress> IpAddress::from(const sockaddr& address) {
  if (address.sa_family == AF_INET) {
    return mapped(&reinterpret_cast<const sockaddr_in&>(address).sin_addr);
  }
  if (address.sa_family != AF_INET6) {
    return std::nullopt;
  }
  IpAddress ipv6;
  std::memcpy(ipv6.bytes.data(), &reinterpret_cast<const sockaddr_in6&>(address).sin6_addr, 16);
  return ipv6;
}

IpAddress IpAddress::embedded_ipv4() const {
  return mapped(&bytes[kIpv4Offset]);
}

bool IpAddress::is_ipv4() const {
  return *this == embedded_ipv4();
}

bool IpAddress::is_loopback() const {
  return is_ipv4() ? bytes[kIpv4Offset] == 127 : *this == parse("::1");
}

std::string IpAddress::to_string() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return ::inet_ntop(is_ipv4() ? AF_INET : AF_INET6, &bytes[is_ipv4() ? kIpv4Offset : 0],
                     text.data(), text.size());
}

}  // namespace larder::io
