#include "larder/proxy/origin/address_guard.h"

#include <arpa/inet.h>

#include <cstring>

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::proxy {
namespace {

constexpr size_t kIpv4Offset = 12;

IpAddress mapped(const void* ipv4) {
  IpAddress address{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff}};
  std::memcpy(&address.bytes[kIpv4Offset], ipv4, 4);
  return address;
}

bool any_covers(const std::vector<Network>& networks, const IpAddress& address) {
  return std::any_of(networks.begin(), networks.end(),
                     [&](const Network& network) { return network.covers(address); });
}

const std::vector<Network>& special_networks() {
  static const std::vector<Network> networks = {
      Network::parse("0.0.0.0/8"),         // "This network", which reaches the local host
      Network::parse("10.0.0.0/8"),        // Private
      Network::parse("100.64.0.0/10"),     // Carrier-grade NAT
      Network::parse("127.0.0.0/8"),       // Loopback
      Network::parse("168.63.129.16/32"),  // Azure's host services, though it looks public
      Network::parse("169.254.0.0/16"),    // Link-local, with the clouds' metadata services
      Network::parse("172.16.0.0/12"),     // Private
      Network::parse("192.0.0.0/24"),      // Protocol assignments
      Network::parse("192.0.2.0/24"),      // Documentation
      Network::parse("192.88.99.0/24"),    // 6to4 relays
      Network::parse("192.168.0.0/16"),    // Private
      Network::parse("198.18.0.0/15"),     // Benchmarking
      Network::parse("198.51.100.0/24"),   // Documentation
      Network::parse("203.0.113.0/24"),    // Documentation
      Network::parse("224.0.0.0/3"),       // Multicast, reserved and broadcast
      Network::parse("2001::/23"),         // Protocol assignments, with Teredo
      Network::parse("2001:db8::/32"),     // Documentation
      Network::parse("2002::/16"),         // 6to4, which can wrap any IPv4 address
      Network::parse("3fff::/20"),         // Documentation
  };
  return networks;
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

bool IpAddress::is_ipv4() const {
  return *this == mapped(&bytes[kIpv4Offset]);
}

bool IpAddress::is_loopback() const {
  return is_ipv4() ? bytes[kIpv4Offset] == 127 : *this == parse("::1");
}

std::string IpAddress::to_string() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return ::inet_ntop(is_ipv4() ? AF_INET : AF_INET6, &bytes[is_ipv4() ? kIpv4Offset : 0],
                     text.data(), text.size());
}

Network Network::parse(std::string_view text) {
  text = trim(text);
  const size_t slash = text.find('/');
  const std::optional<IpAddress> base = IpAddress::parse(text.substr(0, slash));
  const uint64_t width = contains(text, ':') ? 128 : 32;
  const std::optional<uint64_t> bits =
      slash == std::string_view::npos ? width : parse_unsigned(text.substr(slash + 1));
  if (!base || !bits || *bits > width) {
    throw UsageError(quote(text) + " is not a network; write it like 10.0.0.0/8 or fd00::/8");
  }
  return {*base, static_cast<int>(*bits + 128 - width)};
}

bool Network::covers(const IpAddress& address) const {
  for (int bit = 0; bit < bits; bit += 8) {
    const auto byte = static_cast<size_t>(bit / 8);
    if ((address.bytes[byte] ^ base.bytes[byte]) >> std::max(bit + 8 - bits, 0) != 0) {
      return false;
    }
  }
  return address.is_ipv4() == base.is_ipv4();
}

bool is_public(const IpAddress& address) {
  static const Network nat64 = Network::parse("64:ff9b::/96");
  static const Network global_unicast = Network::parse("2000::/3");
  const IpAddress target = nat64.covers(address) ? mapped(&address.bytes[kIpv4Offset]) : address;
  return (target.is_ipv4() || global_unicast.covers(target)) &&
         !any_covers(special_networks(), target);
}

bool is_allowed(const IpAddress& address, const std::vector<Network>& exceptions) {
  return any_covers(exceptions, address) || is_public(address);
}

}  // namespace larder::proxy
