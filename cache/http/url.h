#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace larder::http {

/// Turns an international host name into ASCII, or throws Error.
using HostEncoder = std::string (*)(std::string_view host);

/// An http or https URL in normal form (RFC 3986, section 6.2.2; RFC 9110, section 4.2.3).
/// key() is both the cache key and what the origin is asked for, so two requests that an origin
/// could tell apart never share a key. A value type.
struct Url {
  std::string scheme;
  std::string host;  ///< Lower case; an IPv6 address has no brackets.
  uint16_t port = 0;
  std::string target;       ///< Path and query.
  std::string credentials;  ///< "user:password", decoded. Never part of the key.

  /// Takes URLs as people paste them, and throws Error (invalid_request) to say why it cannot.
  /// Without an encoder an international host stays in UTF-8.
  static Url parse(std::string_view text, HostEncoder encode_host = nullptr);

  /// The URL that a Location or other reference leads to from here. Throws like parse().
  Url resolve(std::string_view reference, HostEncoder encode_host = nullptr) const;

  /// Like "https://example.com:8443".
  std::string origin() const;
  std::string key() const { return origin() + target; }
};

/// Turns each %XX into its byte.
std::string decode_escapes(std::string_view text);

/// Any text that was meant as a URL, made fit for a log: no user, password or fragment, no values
/// of query parameters that look like credentials, and no control characters or spaces.
std::string redact_url(std::string_view text);

}  // namespace larder::http
