#include "larder/proxy/core/selection.h"

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::proxy {

Selection Selection::normalised(http::HostEncoder encode_host) const {
  if (kind == Kind::url || kind == Kind::prefix) {
    return {kind, http::Url::parse(value, encode_host).key()};
  }
  const std::string_view tag = trim(value);
  if (kind == Kind::tag && (tag.empty() || tag.find_first_of(" ,\t\r\n") != std::string::npos)) {
    throw Error(ErrorCode::invalid_request, "a tag is one word of a Surrogate-Key header");
  }
  return {kind, std::string(tag)};
}

bool Selection::matches(std::string_view key, const http::Headers& response) const {
  switch (kind) {
    case Kind::url:
      return key == value;
    case Kind::prefix:
      return key.starts_with(value);
    case Kind::tag: {
      const std::vector<std::string_view> tags = tags_of(response);
      return std::find(tags.begin(), tags.end(), value) != tags.end();
    }
    case Kind::everything:
      break;
  }
  return true;
}

std::vector<std::string_view> tags_of(const http::Headers& response) {
  std::vector<std::string_view> tags;
  for (const std::string_view line : response.list("Surrogate-Key")) {
    const std::vector<std::string_view> words = split(line, ' ');
    tags.insert(tags.end(), words.begin(), words.end());
  }
  return tags;
}

}  // namespace larder::proxy
