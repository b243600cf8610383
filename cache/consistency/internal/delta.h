#pragma once

#include <optional>
#include <string>
#include <string_view>

// A text as its difference from an earlier one, its base. docs/design/formats.md has the form.
namespace larder::consistency {

/// Of a base, and of a text that is made from one.
inline constexpr size_t kLargestBase = size_t{2} << 20;

/// Takes time in proportion to their sizes. What it leaves to say is for deflate to shorten.
std::string make_delta(std::string_view base, std::string_view text);

/// Nothing if the delta is malformed, or reaches beyond this base.
std::optional<std::string> apply_delta(std::string_view base, std::string_view delta);

}  // namespace larder::consistency
