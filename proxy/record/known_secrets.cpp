#include "larder/proxy/record/known_secrets.h"

#include <algorithm>
#include <cstring>
#include <deque>

#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/body/base64.h"
#include "larder/proxy/record/placeholders.h"

namespace larder::proxy {
namespace {

// A shorter value would turn up by chance. A longer one is found within a word too.
constexpr size_t kShortestEcho = 6;
constexpr size_t kUnmistakable = 16;
constexpr size_t kShortestSpelling = sizeof(uint32_t);  // What start_of() reads.

size_t start_of(std::string_view text) {
  uint32_t start = 0;
  std::memcpy(&start, text.data(), sizeof start);
  return (start * 2'654'435'761U) >> 16;
}

// "password" is a usual one in tests, and "hunter2" is no word.
bool can_be_searched_for(std::string_view value) {
  constexpr size_t kLongestUsualWord = 11;
  const bool is_word = std::all_of(value.begin(), value.end(), is_letter);
  return is_word ? value.size() > kLongestUsualWord
                 : value.size() >= kUnmistakable || is_like_token(value, kShortestEcho);
}

std::string percent_encoded(std::string_view text) {
  static constexpr std::array kUnreserved = letters_digits_and("-._~");
  std::string encoded;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    encoded += kUnreserved[byte] ? std::string(1, c) : "%" + to_upper(to_hex(byte).substr(14));
  }
  return encoded;
}

std::string json_escaped(std::string_view text, std::string_view which) {
  std::string escaped;
  for (const char c : text) {
    escaped.append(contains(which, c) ? "\\" : "").push_back(c);
  }
  return escaped;
}

std::string xml_escaped(std::string_view text) {
  std::string escaped;
  for (const char c : text) {
    escaped += c == '&' ? "&amp;" : c == '<' ? "&lt;" : c == '>' ? "&gt;" : std::string(1, c);
  }
  return escaped;
}

}  // namespace

std::string replaced(std::string_view text, const FoundSecrets& secrets, const StandIn& stand_in) {
  std::string result;
  const char* done = text.data();
  for (const FoundSecret& secret : secrets) {
    result.append(done, secret.value.data()).append(stand_in(secret));
    done = secret.value.data() + secret.value.size();
  }
  return result.append(done, text.data() + text.size());
}

void KnownSecrets::add(std::string_view value, std::string_view name) {
  const auto [known, is_new] = names_.emplace(value, plain_name(name));
  if (!is_new) {
    return;
  }
  if (const int uses = ++uses_of_names_[known->second]; uses > 1) {
    known->second += std::to_string(uses);
  }
  if (!can_be_searched_for(value)) {
    return;
  }
  const std::string decoded = http::decode_escapes(value);
  for (std::string spelling :
       {std::string(value), decoded, percent_encoded(decoded), to_base64(decoded),
        json_escaped(decoded, "\"\\"), json_escaped(decoded, "\"\\/"), xml_escaped(value)}) {
    if (spelling.size() >= kShortestEcho) {
      add_spelling(std::move(spelling), known->first);
    }
  }
}

void KnownSecrets::add_as_spelled(std::string_view value) {
  add_spelling(std::string(value), names_.emplace(value, "").first->first);
}

void KnownSecrets::add_spelling(std::string spelling, const std::string& value) {
  if (spelling.size() >= kShortestSpelling) {
    starts_.set(start_of(spelling));
    spellings_.emplace(std::move(spelling), &value);
  }
}

const std::string* KnownSecrets::name_of(std::string_view value) const {
  const auto found = names_.find(value);
  return found != names_.end() ? &found->second : nullptr;
}

FoundSecrets KnownSecrets::find_in(std::string_view text) const {
  const auto is_in_word = [&](size_t at) {
    return at < text.size() && (is_letter(text[at]) || is_digit(text[at]));
  };
  FoundSecrets found;
  for (size_t at = 0; !spellings_.empty() && at + kShortestSpelling <= text.size(); ++at) {
    if (!starts_[start_of(text.substr(at))]) {
      continue;
    }
    // A spelling that starts the text also starts what the text has in common with the next lower.
    for (std::string_view rest = text.substr(at); rest.size() >= kShortestSpelling;) {
      auto lower = spellings_.upper_bound(rest);
      if (lower == spellings_.begin()) {
        break;
      }
      const auto& [spelling, value] = *--lower;
      const auto common = static_cast<size_t>(
          std::mismatch(spelling.begin(), spelling.end(), rest.begin(), rest.end()).first -
          spelling.begin());
      const bool is_escaped = at >= 3 && (text[at - 2] == '\\' || text[at - 3] == '%');
      const bool stands_alone = (is_escaped || !is_in_word(at - 1)) && !is_in_word(at + common);
      if (common == spelling.size() && (common >= kUnmistakable || stands_alone)) {
        found.push_back({*value, text.substr(at, common)});
        at += common - 1;
        break;
      }
      rest = rest.substr(0, std::min(common, spelling.size() - 1));
    }
  }
  return found;
}

std::string without_split_secrets(std::string body, const http::Headers& headers,
                                  const KnownSecrets& secrets, const StandIn& stand_in) {
  const std::string type = to_lower(headers.first("Content-Type").value_or(""));
  if (!contains(type, "event-stream") && !contains(type, "ndjson")) {
    return body;
  }
  const FoundSecrets strings = strings_in(body);
  std::map<std::string_view, std::string> joined;
  std::vector<size_t> starts;
  for (const FoundSecret& string : strings) {
    starts.push_back(joined[string.name].size());
    joined[string.name] += string.value;
  }
  std::map<std::string_view, std::deque<FoundSecret>> echoes;
  for (const auto& [member, text] : joined) {
    const FoundSecrets found = secrets.find_in(text);
    echoes[member].assign(found.begin(), found.end());
  }
  size_t number = 0;
  return replaced(body, strings, [&](const FoundSecret& string) {
    const char* next = joined[string.name].data() + starts[number++];
    const char* const end = next + string.value.size();
    std::string result;
    for (auto& left = echoes[string.name]; !left.empty() && left.front().value.data() < end;
         left.pop_front()) {
      const std::string_view echo = left.front().value;
      if (echo.data() >= next) {
        result.append(next, echo.data()).append(stand_in(left.front()));
      }
      next = std::min(echo.data() + echo.size(), end);
      if (echo.data() + echo.size() > end) {
        break;
      }
    }
    return result.append(next, end);
  });
}

}  // namespace larder::proxy
