#pragma once

#include <optional>
#include <string>

#include "larder/cache/http/storing.h"

// A stored response as bytes, for disk and for Redis. docs/formats.md describes the format.
namespace larder::disk {

std::string encode_response(const http::StoredResponse& stored);

/// Nothing for damaged bytes or an unknown version. The body shares the bytes.
std::optional<http::StoredResponse> decode_response(const http::Body& bytes);

}  // namespace larder::disk
