#pragma once

#include <optional>
#include <string_view>

#include "larder/cache/http/message.h"

// Asking the origin whether a stored response still holds (RFC 9111, section 4.3).
namespace larder::http {

bool is_weak_tag(std::string_view entity_tag);

/// The weak comparison of RFC 9110, section 8.8.3.2.
bool tags_match_weakly(std::string_view a, std::string_view b);

/// Whether the request asks for a 304 in some case.
bool is_conditional(const Headers& request);

/// The request with the stored response's validators in place of the caller's own.
Request with_validators(Request request, const Headers& stored);

/// The request as a plain GET for the whole body.
Request for_whole_body(Request request);

/// A GET without a range.
bool is_for_whole_body(const Request& request);

/// The stored response brought up to date by a 304, or by the 200 that answered a HEAD. Nothing
/// when that describes another representation than the stored one, or when updates have piled up
/// more than 256 KiB of headers.
std::optional<Response> freshen(const Response& stored, const Response& update);

}  // namespace larder::http
