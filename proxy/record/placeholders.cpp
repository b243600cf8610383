#include "larder/proxy/record/placeholders.h"

#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/rules/digest.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

constexpr size_t kDigitsOfValue = 8;
constexpr std::string_view kHidden = "HIDDEN_";
constexpr size_t kSizeOfHidden = kHidden.size() + 16;
constexpr std::string_view kInName = "abcdefghijklmnopqrstuvwxyz0123456789";

// Views into a text that starts with kMask.
struct Placeholder {
  explicit Placeholder(std::string_view start)
      : text(start.substr(0, start.find_first_not_of(kInName, kMask.size()))) {
    const std::string_view rest = start.substr(text.size());
    const std::string_view word = rest.substr(0, rest.find_first_not_of(kInName, 1));
    if (word.size() == 1 + kDigitsOfValue && word.starts_with('-') &&
        word.find_first_not_of("0123456789abcdef", 1) == std::string_view::npos) {
      digest = word.substr(1);
      text = start.substr(0, text.size() + word.size());
    }
  }

  std::string_view text;
  std::string_view digest;
};

std::string digest_of_value(std::string_view value) {
  return Digest().add(http::decode_escapes(value)).hex().substr(0, kDigitsOfValue);
}

// A caller may have been given the placeholder itself, in a replayed response.
bool stands_for(const Placeholder& placeholder, std::string_view value) {
  return placeholder.digest.empty() ||
         placeholder.digest == (value.starts_with(kMask) ? std::string(Placeholder(value).digest)
                                                         : digest_of_value(value));
}

size_t find_stand_in(std::string_view text) {
  for (size_t at = 0; (at = text.find_first_of("HR", at)) != std::string_view::npos; ++at) {
    const std::string_view rest = text.substr(at);
    if (rest.starts_with(kMask) || (rest.starts_with(kHidden) && rest.size() >= kSizeOfHidden)) {
      return at;
    }
  }
  return std::string_view::npos;
}

std::string_view stand_in_at(std::string_view start) {
  return start.starts_with(kHidden) ? start.substr(0, kSizeOfHidden) : Placeholder(start).text;
}

}  // namespace

std::string plain_name(std::string_view name) {
  std::string plain = to_lower(name);
  std::erase_if(plain, [](char c) { return !contains(kInName, c); });
  return plain;
}

std::string placeholder_for(std::string_view name) {
  return concat({kMask, plain_name(name)});
}

std::string placeholder_for(std::string_view name, std::string_view value) {
  return concat({placeholder_for(name), "-", digest_of_value(value)});
}

bool has_placeholder(std::string_view text) {
  return contains(text, kMask);
}

std::string hidden_form_of(std::string_view word) {
  return concat({kHidden, Digest().add(word).hex()}).substr(0, kSizeOfHidden);
}

bool has_hidden_word(std::string_view text) {
  return contains(text, kHidden);
}

std::string revealed(std::string_view text, const HiddenWords& words) {
  std::string result;
  for (size_t start = 0; (start = text.find(kHidden)) != std::string_view::npos;) {
    const auto found = words.find(text.substr(start, kSizeOfHidden));
    const bool is_known = found != words.end();
    result.append(text.substr(0, start)).append(is_known ? found->second : kHidden);
    text.remove_prefix(start + (is_known ? kSizeOfHidden : kHidden.size()));
  }
  return result.append(text);
}

bool is_dummy(std::string_view text) {
  const std::string lower = to_lower(text);
  return contains(lower, "dummy") || contains(lower, "fake");
}

bool fits(std::string_view recorded, std::string_view text, const HiddenWords& hidden) {
  const bool is_only_one = find_stand_in(recorded) == 0 && stand_in_at(recorded) == recorded;
  for (size_t start = 0; (start = find_stand_in(recorded)) != std::string_view::npos;) {
    if (!text.starts_with(recorded.substr(0, start))) {
      return false;
    }
    text.remove_prefix(start);
    const std::string_view stand_in = stand_in_at(recorded.substr(start));
    recorded.remove_prefix(start + stand_in.size());
    const std::string_view next = recorded.substr(0, find_stand_in(recorded));
    const bool is_last = next.size() == recorded.size();
    const size_t end = is_last ? text.rfind(next) : text.find(next);
    const std::string value = revealed(text.substr(0, end), hidden);
    const bool is_its_value = stand_in.starts_with(kHidden)
                                  ? text.substr(0, end) == stand_in || is_dummy(value)
                                  : stands_for(Placeholder(stand_in), value);
    // Within a longer text it is one word, or it would stand for any prompt.
    if (end == std::string_view::npos || !is_its_value ||
        (!is_only_one && value.find_first_of(" \n\xff") != std::string::npos)) {
      return false;
    }
    text.remove_prefix(end);
  }
  return recorded == text;
}

std::string replace_placeholders(std::string_view text,
                                 const std::function<std::string_view(std::string_view)>& replace) {
  std::string result;
  for (size_t start = 0; (start = text.find(kMask)) != std::string_view::npos;) {
    const Placeholder placeholder(text.substr(start));
    result.append(text.substr(0, start)).append(replace(placeholder.text));
    text.remove_prefix(start + placeholder.text.size());
  }
  return result.append(text);
}

}  // namespace larder::proxy
