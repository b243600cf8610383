#pragma once

#include <string_view>
#include <vector>

// Finds what looks like a generated key or ID, whatever its name. It errs towards finding one,
// since a replay puts such a word back unchanged.
namespace larder::proxy {

/// Views into the text, in order. Once some are hidden, the others are found as before. JSON's
/// numbers and members' names are none, nor is a long run of base64, such as an image.
std::vector<std::string_view> random_words_in(std::string_view text);

/// The stretches of letters and digits in such a word that look random by themselves.
std::vector<std::string_view> random_parts_of(std::string_view word);

}  // namespace larder::proxy
