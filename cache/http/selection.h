#pragma once

#include <string>
#include <string_view>

#include "larder/cache/http/headers.h"
#include "larder/cache/http/url.h"

namespace larder::http {

/// Which responses a purge is for. A value type.
struct Selection {
  enum class Kind {
    url,
    prefix,
    tag,
    everything,
    path,    ///< The URL's path under any query, which is what a write outdates.
    caller,  ///< What one caller's write outdates besides. It is matched like a tag.
  };

  Kind kind = Kind::url;
  std::string value;

  /// The same selection in terms of cache keys. Throws Error (invalid_request).
  Selection normalised(HostEncoder encode_host) const;

  /// For a normalised selection.
  bool matches(std::string_view key, const Headers& response) const;
  bool matches_tagged(std::string_view key, std::string_view tags) const;

  bool operator==(const Selection&) const = default;
};

/// The words of the Surrogate-Key header, with spaces between them.
std::string tags_of(const Headers& response);

bool has_tag(std::string_view tags, std::string_view tag);

/// The words of both, each once. Variants of one URL may have different tags.
std::string merge_tags(const std::string& known, const std::string& more);

}  // namespace larder::http
