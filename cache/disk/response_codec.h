#pragma once

#include <optional>
#include <string>

#include "larder/cache/http/storing.h"

// A stored response as bytes, for disk and for Redis. docs/design/formats.md describes the format.
namespace larder::disk {

std::string encode_response(const http::StoredResponse& stored);

/// Nothing for damaged bytes or an unknown version. The body shares the bytes.
std::optional<http::StoredResponse> decode_response(const http::Body& bytes);

// These two are for the first bytes of a response, whose checksum they cannot check.

size_t bytes_ahead_of_body(std::string_view start);

struct ResponseStart {
  http::StoredResponse stored;  ///< With as much of the body as there was.
  uint64_t body_bytes = 0;
};

std::optional<ResponseStart> decode_start(const http::Body& start);

}  // namespace larder::disk
