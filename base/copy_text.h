#pragma once

#include <algorithm>
#include <cstring>
#include <string_view>

namespace larder {

/// Returns the end of the copy. Most names and values are short, and then it needs no call.
inline char* copy_text(std::string_view text, char* target) {
  const size_t size = text.size();
  const auto copy_both_ends = [&](size_t width) {
    std::memcpy(target, text.data(), width);
    std::memcpy(target + size - width, text.data() + size - width, width);
  };
  if (size < 4 || size > 32) {
    std::copy(text.begin(), text.end(), target);
  } else if (size >= 16) {
    copy_both_ends(16);
  } else if (size >= 8) {
    copy_both_ends(8);
  } else {
    copy_both_ends(4);
  }
  return target + size;
}

}  // namespace larder
