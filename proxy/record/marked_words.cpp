#include "larder/proxy/record/marked_words.h"

#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/record/values.h"

namespace larder::proxy {
namespace {

constexpr size_t kShortestMarked = 4;

bool has_word(std::string_view variable, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(split(variable, '_'),
                             [&](std::string_view word) { return is_one_of(word, words); });
}

// As in POSTGRES_PASSWORD=postgres.
bool is_stock_password(std::string_view variable, std::string_view value) {
  return contains(to_lower(variable), to_lower(value)) ||
         is_one_of(value, {"admin", "root", "user", "guest", "test", "example", "default", "true",
                           "false", "none", "password", "secret"});
}

bool is_json_number(const FoundSecret& field, std::string_view text) {
  return field.value.data() > text.data() && contains(": ", *(field.value.data() - 1));
}

// A replay may have no variables, so a placeholder is named after its field, and that field's turn.
class FieldNames {
 public:
  std::string next(std::string_view field) {
    const std::string name = concat({kOfVariable, plain_name(field)});
    const int turn = ++turns_[name];
    return turn == 1 ? name : name + std::to_string(turn);
  }

 private:
  std::map<std::string, int> turns_;
};

}  // namespace

void MarkedWords::learn(std::string_view variable, std::string_view value) {
  const bool is_password = names_only_secrets(variable) || to_lower(variable).ends_with("_pass") ||
                           to_lower(variable).ends_with("_pin") ||
                           to_lower(variable).ends_with("_pw");
  if (value.size() >= kShortestMarked && !value.starts_with('/') &&
      (is_password || has_word(variable, {"key", "token", "secret", "password", "pass", "pin",
                                          "auth", "code", "license", "licence", "otp"}))) {
    is_sure_[std::string(value)] |= is_password && !is_stock_password(variable, value);
    values_[concat({"$", variable})] = value;
  }
}

bool is_mark_of_variable(std::string_view mark) {
  return mark.starts_with('$');
}

std::set<std::string> MarkedWords::variables_among(const KnownSecrets& secrets) const {
  std::set<std::string> marks;
  for (const auto& [mark, value] : values_) {
    if (secrets.name_of(value) != nullptr) {
      marks.insert(mark);
    }
  }
  return marks;
}

bool MarkedWords::lacks_variable(std::string_view mark) const {
  return is_mark_of_variable(mark) && !values_.contains(mark);
}

void MarkedWords::scrub(Exchange& exchange) const {
  FieldNames names;
  KnownSecrets sent;
  std::map<std::string, std::string, std::less<>> stand_ins;
  const auto without_words = [&](std::string_view text) {
    return replaced(text, whole_values_in(text), [&](const FoundSecret& field) {
      const std::string name = names.next(field.name);
      const std::string word = http::decode_escapes(field.value);
      const auto marked = is_sure_.find(word);
      const bool is_number = is_json_number(field, text);
      // The finder, which knows the names, has left a number since its stand-in needs quotes.
      const bool is_named =
          names_only_secrets(field.name) && is_number && word.size() >= kShortestMarked;
      if (marked == is_sure_.end() && !is_named) {
        return std::string(field.value);
      }
      sent.add_as_spelled(word);
      std::string& stand_in = stand_ins[word];
      if (is_named || (marked->second && is_one_of(field.name, {"pin"}))) {
        stand_in = placeholder_for(name);
      } else {
        stand_in =
            marked->second ? placeholder_for_password(name, word) : placeholder_for(name, word);
      }
      return is_number ? concat({"\"", stand_in, "\""}) : stand_in;
    });
  };
  const auto without_echoes = [&](std::string_view text) {
    return replaced(text, sent.find_in(text),
                    [&](const FoundSecret& echo) { return stand_ins.find(echo.name)->second; });
  };
  const auto change_body = [](auto& message, const auto& change) {
    if (std::string body = change(message.body.view()); body != message.body.view()) {
      message.body = http::Body(std::move(body));
      remove_digests(message.headers);
    }
  };
  exchange.request.url = without_words(exchange.request.url);
  change_body(exchange.request, without_words);
  if (!stand_ins.empty()) {
    change_body(exchange.response, without_echoes);
    exchange.response.headers = with_values(exchange.response.headers, [&](http::Header header) {
      return without_echoes(header.value);
    });
  }
}

std::optional<http::Request> MarkedWords::with_dummies(http::Request request) const {
  bool has_any = false;
  const auto changed = [&](std::string_view text) {
    FoundSecrets fields = whole_values_in(text);
    std::erase_if(fields, [&](const FoundSecret& field) {
      const auto marked = is_sure_.find(http::decode_escapes(field.value));
      return marked == is_sure_.end() || !marked->second;
    });
    has_any = has_any || !fields.empty();
    return replaced(text, fields, [&](const FoundSecret& field) {
      return is_json_number(field, text) ? "\"dummy\"" : "dummy";
    });
  };
  request.url = changed(request.url);
  request.body = http::Body(changed(request.body.view()));
  return has_any ? std::optional(std::move(request)) : std::nullopt;
}

std::map<std::string, std::string, std::less<>> possible_marked_words_of(
    const http::Request& request) {
  FieldNames names;
  std::map<std::string, std::string, std::less<>> words;
  for (const std::string_view text : {std::string_view(request.url), request.body.view()}) {
    for (const FoundSecret& field : whole_values_in(text)) {
      words[placeholder_for(names.next(field.name))] = http::decode_escapes(field.value);
    }
  }
  return words;
}

}  // namespace larder::proxy
