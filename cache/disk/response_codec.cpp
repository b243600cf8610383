#include "larder/cache/disk/response_codec.h"

#include <array>

#include "larder/cache/disk/bytes.h"
#include "larder/cache/disk/internal/provenance_codec.h"
#include "larder/cache/hash.h"

namespace larder::disk {
namespace {

using http::Audience;
using http::StoredResponse;

constexpr uint64_t kSealedVersion = 4;

// The oldest that can hold the response.
uint64_t version_for(const StoredResponse& stored) {
  if (stored.is_sealed) {
    return kSealedVersion;
  }
  if (stored.pieces != 0) {
    return 3;
  }
  const bool fits_first =
      stored.decoded == http::Decoded::no && stored.audience != Audience::caller;
  return fits_first ? 1 : 2;
}

// The format says in two places whom a response is for; see docs/design/formats.md.
enum Flag : uint64_t {
  kAlwaysValidate = 1,
  kNeverStale = 2,
  kImmutable = 4,
  kServesAuthorized = 8,
  kFreshOnArrival = 16,
};
enum SelectedBy : uint64_t { kNothing, kKeys, kKeysAndCookies, kEveryHeader };

uint64_t flags_of(const StoredResponse& stored) {
  const auto flag = [](bool is_set, uint64_t bit) { return is_set ? bit : 0; };
  return flag(stored.always_validate, kAlwaysValidate) | flag(stored.never_stale, kNeverStale) |
         flag(stored.immutable, kImmutable) |
         flag(stored.audience == Audience::everyone, kServesAuthorized) |
         flag(stored.fresh_on_arrival, kFreshOnArrival);
}

SelectedBy selected_by(Audience audience) {
  if (audience == Audience::caller) {
    return kEveryHeader;
  }
  return audience == Audience::everyone ? kNothing : kKeys;
}

Audience audience_in(uint64_t flags, uint64_t selector) {
  if (selector >= kKeysAndCookies) {
    return Audience::caller;
  }
  return selector == kNothing && (flags & kServesAuthorized) != 0 ? Audience::everyone
                                                                  : Audience::anonymous;
}

void write_headers(const http::Headers& headers, ByteWriter& writer) {
  writer.number(headers.count());
  for (const http::Header header : headers) {
    writer.string(header.name).string(header.value);
  }
}

http::Headers read_headers(ByteReader& reader) {
  http::Headers headers;
  for (uint64_t count = reader.number(); count > 0 && reader.ok(); --count) {
    const std::string_view name = reader.string();
    headers.add(name, reader.string());
  }
  headers.shrink_to_fit();
  return headers;
}

std::string encode_head(const StoredResponse& stored) {
  ByteWriter writer;
  writer.signed_number(stored.response.status)
      .signed_number(stored.born.time_since_epoch().count())
      .signed_number(stored.received.time_since_epoch().count())
      .signed_number(stored.lifetime.count())
      .signed_number(stored.stale_while_revalidate.count())
      .signed_number(stored.stale_if_error.count())
      .number(flags_of(stored))
      .number(selected_by(stored.audience));
  write_headers(stored.response.headers, writer);
  write_headers(stored.selecting, writer);
  if (version_for(stored) >= 2) {
    writer.number(static_cast<uint64_t>(stored.decoded));
  }
  if (version_for(stored) >= 3) {
    writer.number(stored.pieces);
  }
  if (stored.provenance != http::Provenance()) {
    write_provenance(stored.provenance, writer);
  }
  return writer.take();
}

StoredResponse decode_head(uint64_t version, ByteReader& reader) {
  StoredResponse stored;
  stored.response.status = static_cast<int>(reader.signed_number());
  stored.born = TimePoint(Millis(reader.signed_number()));
  stored.received = TimePoint(Millis(reader.signed_number()));
  stored.lifetime = Millis(reader.signed_number());
  stored.stale_while_revalidate = Seconds(reader.signed_number());
  stored.stale_if_error = Seconds(reader.signed_number());
  const uint64_t flags = reader.number();
  stored.always_validate = (flags & kAlwaysValidate) != 0;
  stored.never_stale = (flags & kNeverStale) != 0;
  stored.immutable = (flags & kImmutable) != 0;
  stored.fresh_on_arrival = (flags & kFreshOnArrival) != 0;
  stored.audience = audience_in(flags, reader.number());
  stored.response.headers = read_headers(reader);
  stored.selecting = read_headers(reader);
  if (version >= 2) {
    stored.decoded = static_cast<http::Decoded>(reader.number());
  }
  if (version >= 3) {
    stored.pieces = reader.number();
  }
  if (!reader.rest().empty()) {
    stored.provenance = read_provenance(reader);
  }
  stored.is_sealed = version == kSealedVersion;
  return stored;
}

}  // namespace

std::string encode_response(const StoredResponse& stored) {
  const std::string head = encode_head(stored);
  const std::string_view body = stored.response.body.view();
  const uint64_t checksum = hash_bytes(body, hash_bytes(head));
  return ByteWriter().number(version_for(stored)).number(checksum).string(head).string(body).take();
}

std::optional<StoredResponse> decode_response(const http::Body& bytes) {
  ByteReader reader(bytes.view());
  const uint64_t version = reader.number();
  const uint64_t checksum = reader.number();
  const std::string_view head = reader.string();
  const std::string_view body = reader.string();
  if (version < 1 || version > kSealedVersion || !reader.ok() || !reader.rest().empty() ||
      checksum != hash_bytes(body, hash_bytes(head))) {
    return std::nullopt;
  }
  ByteReader head_reader(head);
  StoredResponse stored = decode_head(version, head_reader);
  stored.response.body = bytes.slice(bytes.size() - body.size(), body.size());
  return head_reader.ok() ? std::optional(std::move(stored)) : std::nullopt;
}

size_t bytes_ahead_of_body(std::string_view start) {
  constexpr size_t kLongestNumber = 10;
  ByteReader reader(start);
  reader.number();
  reader.number();
  const uint64_t head = reader.number();
  return start.size() - reader.rest().size() + static_cast<size_t>(head) + kLongestNumber;
}

std::optional<ResponseStart> decode_start(const http::Body& start) {
  ByteReader reader(start.view());
  const uint64_t version = reader.number();
  reader.number();
  ByteReader head(reader.string());
  ResponseStart found{decode_head(version, head), reader.number()};
  const size_t rest = reader.rest().size();
  found.stored.response.body = start.slice(start.size() - rest, rest);
  const bool is_sound = version >= 1 && version <= kSealedVersion && reader.ok() && head.ok();
  return is_sound ? std::optional(std::move(found)) : std::nullopt;
}

}  // namespace larder::disk
