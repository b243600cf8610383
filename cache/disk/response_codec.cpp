#include "larder/cache/disk/response_codec.h"

#include <array>

#include "larder/cache/disk/bytes.h"
#include "larder/cache/hash.h"

namespace larder::disk {
namespace {

using http::StoredResponse;

constexpr uint64_t kNewestVersion = 3;

// The oldest that can hold the response, so that proxies of that version can go on sharing it.
uint64_t version_for(const StoredResponse& stored) {
  if (stored.pieces != 0) {
    return 3;
  }
  const bool fits_first =
      stored.decoded == http::Decoded::no && stored.selected_by != http::Credentials::every_header;
  return fits_first ? 1 : 2;
}

// Their order is part of the format.
constexpr std::array kFlags = {&StoredResponse::always_validate, &StoredResponse::never_stale,
                               &StoredResponse::immutable, &StoredResponse::serves_authorized,
                               &StoredResponse::fresh_on_arrival};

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
  uint64_t flags = 0;
  for (size_t bit = 0; bit < kFlags.size(); ++bit) {
    flags |= uint64_t{stored.*kFlags.at(bit)} << bit;
  }
  ByteWriter writer;
  writer.signed_number(stored.response.status)
      .signed_number(stored.born.time_since_epoch().count())
      .signed_number(stored.received.time_since_epoch().count())
      .signed_number(stored.lifetime.count())
      .signed_number(stored.stale_while_revalidate.count())
      .signed_number(stored.stale_if_error.count())
      .number(flags)
      .number(static_cast<uint64_t>(stored.selected_by));
  write_headers(stored.response.headers, writer);
  write_headers(stored.selecting, writer);
  if (version_for(stored) >= 2) {
    writer.number(static_cast<uint64_t>(stored.decoded));
  }
  if (version_for(stored) >= 3) {
    writer.number(stored.pieces);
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
  for (size_t bit = 0; bit < kFlags.size(); ++bit) {
    stored.*kFlags.at(bit) = (flags >> bit & 1) != 0;
  }
  stored.selected_by = static_cast<http::Credentials>(reader.number());
  stored.response.headers = read_headers(reader);
  stored.selecting = read_headers(reader);
  if (version >= 2) {
    stored.decoded = static_cast<http::Decoded>(reader.number());
  }
  if (version >= 3) {
    stored.pieces = reader.number();
  }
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
  if (version < 1 || version > kNewestVersion || !reader.ok() || !reader.rest().empty() ||
      checksum != hash_bytes(body, hash_bytes(head))) {
    return std::nullopt;
  }
  ByteReader head_reader(head);
  StoredResponse stored = decode_head(version, head_reader);
  stored.response.body = bytes.slice(bytes.size() - body.size(), body.size());
  return head_reader.ok() ? std::optional(std::move(stored)) : std::nullopt;
}

}  // namespace larder::disk
