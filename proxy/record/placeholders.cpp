#include "larder/proxy/record/placeholders.h"

#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/rules/digest.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

constexpr size_t kDigitsOfValue = 8;
constexpr size_t kDigitsOfPassword = 2;
constexpr size_t kDigitsOfLikelyKey = 16;
constexpr std::string_view kHidden = "HIDDEN_";
constexpr size_t kSizeOfHidden = kHidden.size() + 16;
constexpr std::string_view kInName = "abcdefghijklmnopqrstuvwxyz0123456789";

// Views into a text that starts with kMask.
struct Placeholder {
  explicit Placeholder(std::string_view start)
      : text(start.substr(0, start.find_first_not_of(kInName, kMask.size()))) {
    const std::string_view rest = start.substr(text.size());
    const std::string_view word = rest.substr(0, rest.find_first_not_of(kInName, 1));
    const bool may_be_password = text.substr(kMask.size()).starts_with(kOfVariable);
    if ((word.size() == 1 + kDigitsOfValue || word.size() == 1 + kDigitsOfLikelyKey ||
         (word.size() == 1 + kDigitsOfPassword && may_be_password)) &&
        word.starts_with('-') &&
        word.find_first_not_of("0123456789abcdef", 1) == std::string_view::npos) {
      digest = word.substr(1);
      text = start.substr(0, text.size() + word.size());
    }
  }

  std::string_view text;
  std::string_view digest;
};

std::string digest_of_value(std::string_view value, size_t digits) {
  return Digest().add(http::decode_escapes(value)).hex().substr(0, digits);
}

bool says_dummy(std::string_view value) {
  return contains(to_lower(value), "dummy");
}

bool is_unlike_any_key(std::string_view value) {
  return contains(to_lower(value), "test") || contains(to_lower(value), "fake") ||
         value.find_first_of("123456789") == std::string_view::npos;
}

// A caller may have been given the placeholder itself, in a replayed response.
bool stands_for(std::string_view stand_in, std::string_view value, Dummies dummies) {
  if (stand_in.starts_with(kHidden)) {
    return value == stand_in || (dummies == Dummies::taken && says_dummy(value));
  }
  const std::string_view digest = Placeholder(stand_in).digest;
  return digest.empty() ||
         digest == (value.starts_with(kMask) ? std::string(Placeholder(value).digest)
                                             : digest_of_value(value, digest.size())) ||
         (dummies == Dummies::taken &&
          (says_dummy(value) || (digest.size() == kDigitsOfLikelyKey && is_unlike_any_key(value))));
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
  return concat({placeholder_for(name), "-", digest_of_value(value, kDigitsOfValue)});
}

std::string placeholder_for_likely_key(std::string_view name, std::string_view value) {
  return concat({placeholder_for(name), "-", digest_of_value(value, kDigitsOfLikelyKey)});
}

std::string placeholder_for_password(std::string_view name, std::string_view value) {
  return concat({placeholder_for(name), "-", digest_of_value(value, kDigitsOfPassword)});
}

std::vector<std::string_view> placeholders_in(std::string_view text) {
  std::vector<std::string_view> found;
  for (size_t start = 0; (start = text.find(kMask, start)) != std::string_view::npos;) {
    start += found.emplace_back(Placeholder(text.substr(start)).text).size();
  }
  return found;
}

std::string_view without_digest(std::string_view placeholder) {
  return placeholder.substr(0, placeholder.find('-', kMask.size()));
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

bool has_digest(std::string_view text) {
  return has_hidden_word(text) || std::ranges::any_of(placeholders_in(text), [](auto one) {
           return !Placeholder(one).digest.empty();
         });
}

bool fits(std::string_view recorded, std::string_view text, const HiddenWords& hidden,
          Dummies dummies) {
  const std::string plain_recorded = revealed(recorded, hidden);
  const std::string plain_text = revealed(text, hidden);
  recorded = plain_recorded;
  text = plain_text;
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
    const std::string_view value = text.substr(0, end);
    // Within a longer text it is one word or one string, or it would stand for any prompt.
    const std::string_view breaks =
        next.starts_with('"') || next.starts_with("\\\"") ? "\"\n\xff" : " \n\xff";
    if (end == std::string_view::npos || !stands_for(stand_in, value, dummies) ||
        (!is_only_one && value.find_first_of(breaks) != std::string_view::npos)) {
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
