#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "larder/cache/http/selection.h"

namespace larder::proxy {

/// Marks the answer to a POST or the like among its tags. No tag of an origin's has a comma.
inline constexpr std::string_view kQueryTag = ",query";

/// What a stored copy answers, in memory, in fetches and in a tier. It holds no secret.
///
/// Its text is the URL with its secrets masked. A *scoped* key goes on with a space and the digest
/// of whatever else tells its copies from the URL's others: on what terms they were kept, the
/// method, the body and the caller's headers. docs/design/formats.md has the details. A value type.
class Key {
 public:
  Key() = default;

  /// `url` is in normal form. Without a scope it is the key that all callers share.
  explicit Key(std::string_view url, std::string_view scope = "");

  /// The key whose text() this is.
  static Key from_text(std::string_view text);

  /// The key of a piece of this one's body. It is scoped.
  Key of_piece(std::string_view name) const;
  static bool is_piece(std::string_view text);

  const std::string& text() const { return text_; }
  std::string_view url() const { return url_in(text_); }
  bool is_scoped() const { return url().size() != text_.size(); }

  /// The URL without the parameters that are named like credentials. It is the same for all
  /// callers' copies of one thing.
  std::string resource() const { return resource_of(url()); }

  /// Whether a write to its path ends its copy, which has these tags.
  bool is_outdated_by_writes(std::string_view tags) const;

  /// For a masked selection. A URL's purge takes its shared copy, and all scoped ones of its
  /// resource.
  bool is_among(const http::Selection& selection, std::string_view tags) const;

  bool operator==(const Key&) const = default;
  bool operator<(const Key& other) const { return text_ < other.text_; }

  static std::string_view url_in(std::string_view text) { return text.substr(0, text.find(' ')); }
  static std::string resource_of(std::string_view url);

 private:
  std::string text_;
};

/// A normalised selection in terms of keys. It may be in those terms already.
std::vector<http::Selection> masked(http::Selection selection);

}  // namespace larder::proxy
