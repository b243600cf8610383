// Catalogue's members that keep a large pinned object whole while a newer version comes in pieces.

#include "larder/base/text.h"
#include "larder/cache/http/answer.h"
#include "larder/client/local/catalogue.h"

namespace larder::local {
namespace {

std::string_view without_version(std::string_view key) {
  return key.substr(0, key.rfind(kVersionMark));
}

std::string_view variant_in(std::string_view key) {
  return without_version(key).substr(key.rfind(kVariantMark));
}

}  // namespace

Catalogue::Versions Catalogue::pinned_versions(const Hop& hop, const std::string& key) const {
  Versions versions;
  if (!hop.is_piece() || !contains(key, kPieceMark)) {
    return versions;
  }
  for (const std::string& other : keys_from(hop.stem, kPieceMark)) {
    if (other != hop.stem && is_pinned(other) && variant_in(other) == variant_in(key)) {
      versions[records_.at(other).version].push_back(other);
    }
  }
  return versions;
}

uint64_t Catalogue::oldest_of(const Versions& versions) {
  std::pair oldest{TimePoint::max(), versions.begin()->first};
  for (const auto& [version, keys] : versions) {
    if (const StoredPtr stored = versions.size() > 1 ? shelves_.load(keys.front()) : nullptr) {
      oldest = std::min(oldest, {stored->received, version});
    }
  }
  return oldest.second;
}

void Catalogue::retire_versions(const Hop& hop, const Held& piece) {
  Versions others = pinned_versions(hop, piece.key);
  const auto own = others.extract(records_.at(piece.key).version);
  if (others.empty()) {
    return;
  }
  const auto range =
      http::parse_content_range(piece.stored->response.headers.first("Content-Range").value_or(""));
  const bool is_whole = own && range && own.mapped().size() * hop.span >= range->total;
  const bool needs_room = hop.hint == Keep::pinned && !is_pinned(piece.key);
  if (!is_whole && !needs_room) {
    others.erase(oldest_of(others));
  }
  for (const auto& [version, keys] : others) {
    for (const std::string& key : keys) {
      discard(key, Fate::forgotten);
    }
  }
  if (needs_room) {
    note_use(piece, Keep::pinned);
  }
}

Held Catalogue::of_whole_version(const Hop& hop, const Held& held) {
  const Versions versions = pinned_versions(hop, held.key);
  if (versions.empty()) {
    return held;
  }
  const std::string key =
      concat({without_version(held.key), kVersionMark, to_hex(oldest_of(versions))});
  const StoredPtr stored = is_pinned(key) ? shelves_.load(key) : nullptr;
  return stored ? Held{key, stored} : held;
}

}  // namespace larder::local
