#pragma once

#include <optional>

#include "larder/cache/http/directives.h"
#include "larder/cache/http/url.h"
#include "larder/client/types.h"

// A copy's key is "NAME[ SCOPE][ TIE][ PART][ #VARIANT[.VERSION]]", and holds no secret.
// docs/design/formats.md has it.
namespace larder::local {

/// The span of a request that its caller would make by pieces if it failed as too large.
inline constexpr uint64_t kWholeSpan = UINT64_MAX;

inline constexpr std::string_view kPieceMark = " piece:";
inline constexpr std::string_view kRangeMark = " range:";
inline constexpr std::string_view kVariantMark = " #";
inline constexpr std::string_view kVersionMark = ".";
inline constexpr std::string_view kTieMark = " after:";

/// How a Download cuts its object. A value type.
struct Slicing {
  uint64_t span = 0;      ///< The size of the pieces, or kWholeSpan; 0 for any other request.
  uint64_t download = 0;  ///< Tells its pieces from those of other downloads.
  uint64_t reach = 0;     ///< With its first piece, the end of what it will ask for; or else 0.
};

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
  Slicing slicing;

  /// Under cache_for a redirect and what it leads to are one answer, which the proxy puts together.
  bool proxy_follows = false;
  bool bypasses = false;
  bool is_write = false;
  bool is_plain = false;  ///< See consistency::Copy.
  bool has_credentials = false;

  std::string name;  ///< What a write or purge goes by.
  /// Set behind a temporary redirect. An origin may send different questions to one URL for their
  /// answers, so a pin there is kept for this URL, which led to it.
  std::string tied_to;
  std::string stem;  ///< The key of a whole copy, but for its variant.
  std::string part;  ///< The same for a copy of its range. Empty if it asks for none.

  bool is_piece() const { return slicing.span != 0 && slicing.span != kWholeSpan; }
  const std::string& destination() const { return part.empty() ? stem : part; }
};

/// `request` is for this hop, and `wishes` is the call's.
Hop plan_hop(const http::Url& url, http::Request request, const Request& wishes, Slicing slicing,
             std::string_view token_header);

/// For a URL in normal form.
std::string tie_to(std::string_view url);

/// The hop, with its copies under another stem.
Hop with_stem(Hop hop, std::string stem);

/// The value of Range for the piece that starts there.
std::string piece_range(uint64_t first, uint64_t span);

/// What `part` is for that piece of the hop's object.
std::string part_at(Hop hop, uint64_t first);

/// For a URL in normal form: itself, or with secrets its other parts and a digest.
std::string name_of(std::string_view url);

/// What stands in a name for a shaped secret.
std::string mask_of(std::string_view secret);

/// The name that 0.2.0 gave it, which kept its shaped secrets.
std::string former_name_of(std::string_view url);

/// Nothing unless it is such a name, or one of 0.1.0 that has a shaped secret.
std::optional<std::string> todays_name_for(std::string_view name);

inline std::string_view name_in(std::string_view key) {
  return key.substr(0, key.find(' '));
}

}  // namespace larder::local
