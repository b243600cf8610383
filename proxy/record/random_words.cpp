#include "larder/proxy/record/random_words.h"

#include <algorithm>

#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/record/placeholders.h"

namespace larder::proxy {
namespace {

constexpr size_t kShortestPart = 12;
constexpr size_t kShortestWord = 16;
constexpr size_t kShortestNumber = 20;
constexpr size_t kLongestPassword = 128;
constexpr size_t kLongestRandomWord = 4096;

constexpr std::array kInPart = letters_digits_and("");
constexpr std::array kInRandomWord = letters_digits_and("-_");
constexpr std::array kInRun = letters_digits_and("-_+/");
constexpr std::string_view kInPasswords = "!#$%&*@^~";
constexpr std::array kInPhrase = letters_digits_and("-_+/.!#$&*@^~");

bool is_upper(char c) {
  return c != to_lower(c);
}

template <class Test>
size_t count_of(std::string_view text, Test test) {
  return static_cast<size_t>(std::count_if(text.begin(), text.end(), test));
}

// Of "%2B", "\u002B" or "\n" at the start of the text.
size_t length_of_escape(std::string_view text) {
  const bool is_percent = text.size() >= 3 && text[0] == '%' && is_digit(text[1]);
  return is_percent ? 3 : text.starts_with("\\u") ? 6 : text.starts_with('\\') ? 2 : 0;
}

// The longest stretches of the alphabet, and of these escapes.
template <class Visit>
void for_each_stretch(std::string_view text, const std::array<bool, 256>& alphabet, Visit visit,
                      std::initializer_list<std::string_view> escapes = {}) {
  size_t start = 0;
  for (size_t end = 0; end <= text.size();) {
    if (end < text.size() && alphabet[static_cast<unsigned char>(text[end])]) {
      ++end;
      continue;
    }
    const size_t step = std::max<size_t>(length_of_escape(text.substr(end)), 1);
    if (!is_one_of(text.substr(end, step), escapes)) {
      if (end - start >= kShortestPart) {
        visit(text.substr(start, end - start));
      }
      start = end + step;
    }
    end += step;
  }
}

// From a letter to a digit or back, and from a small letter to a capital.
size_t changes_in(std::string_view text) {
  size_t changes = 0;
  for (size_t i = 1; i < text.size(); ++i) {
    const char a = text[i - 1];
    const char b = text[i];
    const bool is_change =
        is_digit(a) ? is_letter(b) : is_letter(a) && (is_digit(b) || (!is_upper(a) && is_upper(b)));
    changes += is_change ? 1 : 0;
  }
  return changes;
}

// Names have few capitals, and words have more vowels than chance gives.
bool is_random_part(std::string_view part) {
  const size_t digits = count_of(part, is_digit);
  if (digits > 0) {
    return digits < part.size() || digits >= kShortestNumber;
  }
  const size_t capitals = count_of(part, is_upper);
  const size_t vowels = count_of(part, [](char c) { return contains("aeiou", to_lower(c)); });
  const size_t of_rarer_case = std::min(capitals, part.size() - capitals);
  return of_rarer_case > 0 ? of_rarer_case * 5 >= part.size()
                           : part.size() >= kShortestWord && vowels * 10 < part.size() * 3;
}

// A UUID or a licence key has only short parts.
bool is_random_word(std::string_view word) {
  return !random_parts_of(word).empty() ||
         (word.size() >= kShortestWord && word.find_first_of("-_") != std::string_view::npos &&
          changes_in(word) >= std::max<size_t>(4, word.size() / 8));
}

// Base64 whose slashes and pluses cut it into words. A path with an ID has plain words too.
bool is_random_run(std::string_view run) {
  return run.size() >= kShortestWord && run.find_first_of("-_") == std::string_view::npos &&
         count_of(run, is_upper) * 6 >= run.size() && changes_in(run) * 6 >= run.size();
}

// What a password manager makes. An address or a link has few changes for its length.
bool is_random_phrase(std::string_view phrase) {
  const std::string plain = http::decode_escapes(phrase);
  const size_t marks = count_of(plain, [](char c) { return contains(kInPasswords, c); });
  return marks > 0 && plain.size() >= kShortestPart && plain.size() <= kLongestPassword &&
         count_of(plain, is_upper) > 0 && (changes_in(plain) + marks) * 3 >= plain.size();
}

bool is_syntax_of_json(std::string_view text, std::string_view word) {
  const std::string_view before(text.data(), word.data());
  const std::string_view after = text.substr(before.size() + word.size());
  const size_t last = before.find_last_not_of(" \t\r\n-");
  const bool is_number = word.find_first_not_of("0123456789eE-") == std::string_view::npos &&
                         last != std::string_view::npos && contains(":,[.", before[last]);
  return is_number || after.starts_with("\":");
}

}  // namespace

std::vector<std::string_view> random_words_in(std::string_view text) {
  std::vector<std::string_view> words;
  const auto add = [&](std::string_view word) {
    if (!has_placeholder(word) && !has_hidden_word(word) && !is_syntax_of_json(text, word)) {
      words.push_back(word);
    }
  };
  const auto read_run = [&](std::string_view run) {
    if (is_random_run(run)) {
      if (run.size() <= kLongestRandomWord) {
        add(run);
      }
      return;
    }
    for_each_stretch(run, kInRandomWord, [&](std::string_view word) {
      if (word.size() <= kLongestRandomWord && is_random_word(word)) {
        add(word);
      }
    });
  };
  const auto read_phrase = [&](std::string_view phrase) {
    // In a query "&" ends it, and a name follows.
    const std::string_view after(phrase.data() + phrase.size(), text.data() + text.size());
    phrase = phrase.substr(0, after.starts_with('=') ? phrase.rfind('&') : phrase.size());
    if (is_random_phrase(phrase) && !has_placeholder(phrase) && !has_hidden_word(phrase)) {
      add(phrase);
    } else {
      for_each_stretch(phrase, kInRun, read_run, {"%2B", "%2F", "\\/", "\\u002B"});
    }
  };
  for_each_stretch(text, kInPhrase, read_phrase,
                   {"%2B", "%2F", "\\/", "\\u002B", "%21", "%23", "%24", "%25", "%26", "%2A", "%40",
                    "%5E", "%7E"});
  return words;
}

std::vector<std::string_view> random_parts_of(std::string_view word) {
  std::vector<std::string_view> parts;
  for_each_stretch(word, kInPart, [&](std::string_view part) {
    if (is_random_part(part)) {
      parts.push_back(part);
    }
  });
  return parts;
}

}  // namespace larder::proxy
