#include "larder/base/endpoint.h"

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder {

Endpoint Endpoint::parse(std::string_view text) {
  text = trim(text);
  const size_t colon = text.rfind(':');
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) {
    host = host.substr(1, host.size() - 2);
  }
  const uint64_t port = parse_unsigned(text.substr(colon + 1)).value_or(UINT64_MAX);
  const bool plain_host = host.find_first_of(bracketed ? "/ " : ":/ ") == std::string_view::npos;
  if (colon == std::string_view::npos || host.empty() || !plain_host || port > UINT16_MAX) {
    throw UsageError(quote(text) + " is not HOST:PORT; write it like 127.0.0.1:9090 or [::1]:9090");
  }
  return {std::string(host), static_cast<uint16_t>(port)};
}

std::string Endpoint::to_string() const {
  if (contains(host, ':')) {
    return concat({"[", host, "]:", std::to_string(port)});
  }
  return concat({host, ":", std::to_string(port)});
}

}  // namespace larder
