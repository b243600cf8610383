#pragma once

#include "larder/cache/http/directives.h"
#include "larder/cache/http/url.h"
#include "larder/client/types.h"

// A copy's key is "NAME[ SCOPE][ PART][ #VARIANT[.VERSION]]", and holds no secret. docs/formats.md
// has it.
namespace larder::local {

/// The span of a request that its caller would make by pieces if it failed as too large.
inline constexpr uint64_t kWholeSpan = UINT64_MAX;

inline constexpr std::string_view kPieceMark = " piece:";
inline constexpr std::string_view kVariantMark = " #";
inline constexpr std::string_view kVersionMark = ".";

/// One request for one URL, and where its copies are. A value type.
struct Hop {
  http::Url url;
  http::Request request;  ///< As it is sent.
  /// As the cache sees it: a GET or HEAD without the headers that are in the scope, and with
  /// digests for unknown ones. So the rest of the cache has no secret that it could store or mix
  /// up.
  http::Request seen;
  http::Directives directives;
  Keep hint = Keep::automatic;
  Seconds cache_for{};
  /// The size of the pieces if it is for one of a Download, or kWholeSpan; otherwise 0.
  uint64_t span = 0;

  /// Under cache_for a redirect and what it leads to are one answer, which the proxy puts together.
  bool proxy_follows = false;
  bool bypasses = false;
  bool is_write = false;
  bool is_plain = false;  ///< See consistency::Copy.
  bool has_credentials = false;

  std::string name;  ///< What a write or purge goes by.
  std::string stem;  ///< The name and scope: the key of a whole copy, but for its variant.
  std::string part;  ///< The same for a copy of its range. Empty if it asks for none.

  bool is_piece() const { return span != 0 && span != kWholeSpan; }
  const std::string& destination() const { return part.empty() ? stem : part; }
};

/// `request` is for this hop, and `wishes` is the call's.
Hop plan_hop(const http::Url& url, http::Request request, const Request& wishes, uint64_t span,
             std::string_view token_header);

/// For a URL in normal form: itself, or with secrets its other parts and a digest.
std::string name_of(std::string_view url);

inline std::string_view name_in(std::string_view key) {
  return key.substr(0, key.find(' '));
}

}  // namespace larder::local
