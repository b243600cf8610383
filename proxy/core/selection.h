#pragma once

#include <string>
#include <string_view>

#include "larder/cache/http/headers.h"
#include "larder/cache/http/url.h"

namespace larder::proxy {

/// Which responses a purge is for. A value type.
struct Selection {
  enum class Kind { url, prefix, tag, everything };

  Kind kind = Kind::url;
  std::string value;

  /// The same selection in terms of cache keys. Throws Error (invalid_request).
  Selection normalised(http::HostEncoder encode_host) const;

  /// For a normalised selection.
  bool matches(std::string_view key, const http::Headers& response) const;

  bool operator==(const Selection&) const = default;
};

/// The words of the Surrogate-Key header.
std::vector<std::string_view> tags_of(const http::Headers& response);

}  // namespace larder::proxy
