#include "larder/proxy/record/hiding.h"

#include <set>

#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/record/known_secrets.h"
#include "larder/proxy/record/random_words.h"
#include "larder/proxy/record/values.h"

namespace larder::proxy {
namespace {

using Words = std::set<std::string, std::less<>>;

bool is_in_a_rule(std::string_view word, const RuleBook& book) {
  return std::ranges::any_of(book.settings().rules, [&](const Rule& rule) {
    return std::ranges::any_of(rule.patterns,
                               [&](const Pattern& one) { return contains(one.text(), word); });
  });
}

// As a response may repeat it.
void add_spellings(std::string_view word, HiddenWords& words) {
  std::string plain = http::decode_escapes(word);
  std::erase(plain, '\\');
  std::vector<std::string_view> spellings = random_parts_of(word);
  spellings.insert(spellings.end(), {word, plain});
  for (const std::string_view spelling : spellings) {
    words.emplace(hidden_form_of(spelling), spelling);
  }
}

HiddenWords hide_all_but(const Words& spared, http::Request& request, const RuleBook& book) {
  HiddenWords words;
  const auto hidden = [&](std::string_view text, const auto& is_needed) {
    FoundSecrets found;
    for (const std::string_view word : random_words_in(text)) {
      if (!spared.contains(word) && !is_needed(word)) {
        found.push_back({{}, word});
        add_spellings(word, words);
      }
    }
    return replaced(text, found, [](const FoundSecret& one) { return hidden_form_of(one.value); });
  };

  // Step by step, so that the path keeps its shape.
  std::string_view rest = request.url;
  std::string url(rest.substr(0, rest.find('/', rest.find("//") + 2)));
  for (rest.remove_prefix(url.size()); !rest.empty();) {
    const std::string_view piece =
        rest.substr(1, rest.front() == '/' ? rest.find_first_of("/?", 1) - 1 : rest.size());
    url += rest.front();
    url += hidden(piece, [&](std::string_view word) { return is_in_a_rule(word, book); });
    rest.remove_prefix(1 + piece.size());
  }
  request.url = std::move(url);

  // A multipart boundary is random too.
  const std::string type(request.headers.first("Content-Type").value_or(""));
  request.body = http::Body(hidden(request.body.view(), [&](std::string_view word) {
    word = word.substr(0, word.find_last_not_of('-') + 1);
    return contains(type, word.substr(std::min(word.find_first_not_of('-'), word.size())));
  }));
  request.headers = with_values(request.headers, [&](http::Header header) {
    return hidden(header.value, [&](std::string_view /*word*/) {
      return is_one_of(header.name, {"Content-Type", "User-Agent"});
    });
  });
  return words;
}

KnownSecrets searchable(const HiddenWords& words) {
  KnownSecrets known;
  for (const auto& [form, word] : words) {
    known.add_as_spelled(word);
  }
  return known;
}

Words words_from_origins(const std::vector<Exchange>& exchanges, const RuleBook& book) {
  std::vector<HiddenWords> sent;
  HiddenWords all;
  for (const Exchange& exchange : exchanges) {
    http::Request request = exchange.request;
    sent.push_back(hide_random_words(request, book));
    all.insert(sent.back().begin(), sent.back().end());
  }
  const KnownSecrets known = searchable(all);
  Words given;
  for (size_t i = 0; i < exchanges.size(); ++i) {
    const auto search = [&](std::string_view text) {
      for (const FoundSecret& word : known.find_in(text)) {
        if (!sent[i].contains(hidden_form_of(word.value))) {
          given.emplace(word.value);
        }
      }
    };
    search(exchanges[i].response.body.view());
    for (const http::Header header : exchanges[i].response.headers) {
      search(header.value);
    }
  }
  return given;
}

void hide_echoes(const HiddenWords& words, http::Response& response) {
  const KnownSecrets known = searchable(words);
  const auto stand_in = [](const FoundSecret& echo) { return hidden_form_of(echo.name); };
  const auto hidden = [&](std::string_view text) {
    return replaced(text, known.find_in(text), stand_in);
  };
  response.body = http::Body(
      without_split_secrets(hidden(response.body.view()), response.headers, known, stand_in));
  response.headers =
      with_values(response.headers, [&](http::Header header) { return hidden(header.value); });
}

}  // namespace

HiddenWords hide_random_words(http::Request& request, const RuleBook& book) {
  return hide_all_but({}, request, book);
}

void hide_callers_words(std::vector<Exchange>& exchanges, const RuleBook& book) {
  const Words given = words_from_origins(exchanges, book);
  for (Exchange& exchange : exchanges) {
    if (const HiddenWords words = hide_all_but(given, exchange.request, book); !words.empty()) {
      hide_echoes(words, exchange.response);
    }
  }
}

bool repeats_a_random_word(const Exchange& exchange) {
  http::Request request = exchange.request;
  const HiddenWords words = hide_random_words(request, RuleBook({}));
  return !searchable(words).find_in(exchange.response.body.view()).empty();
}

void reveal(const HiddenWords& words, http::Response& response) {
  response.headers = with_values(
      response.headers, [&](http::Header header) { return revealed(header.value, words); });
  if (has_hidden_word(response.body.view())) {
    response.body = http::Body(revealed(response.body.view(), words));
  }
}

}  // namespace larder::proxy
