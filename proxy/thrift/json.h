#pragma once

#include <string>
#include <string_view>

// The JSON protocol, by way of the binary one.
namespace larder::proxy {

/// A whole message. Throws Error (invalid_request).
std::string binary_call_from_json(std::string_view json);

/// A whole reply of our own.
std::string json_from_binary_reply(std::string_view binary);

}  // namespace larder::proxy
