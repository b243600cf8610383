#include "larder/proxy/record/secrets.h"

#include <algorithm>
#include <cstring>
#include <deque>

#include "larder/base/text.h"
#include "larder/cache/http/internal/secret_shapes.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/body/base64.h"
#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/record/sign_in.h"
#include "larder/proxy/record/values.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

using Doubt = FoundSecret::Doubt;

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

std::optional<std::string> basic_pair_of(const http::Request& request) {
  const std::string_view basic = request.headers.first("Authorization").value_or("");
  return to_lower(basic).starts_with("basic ") ? from_base64(basic.substr(6)) : std::nullopt;
}

void add_basic_user(const http::Request& request, std::set<std::string>& caller) {
  const std::string pair = basic_pair_of(request).value_or("");
  if (const size_t colon = pair.find(':'); colon != std::string::npos && colon + 1 < pair.size()) {
    caller.insert(placeholder_for("user", pair.substr(0, colon)));
  }
}

template <class Visit>
void for_each_text(const http::Request& request, Visit visit) {
  visit(request.url);
  visit(request.body.view());
  for (const http::Header header : request.headers) {
    visit(header.value);
  }
}

template <class Visit>
void for_each_secret(const http::Headers& headers, const http::Body& body, Side side, Visit visit) {
  for (const http::Header header : headers) {
    std::ranges::for_each(secrets_in_header(header, side), visit);
  }
  std::ranges::for_each(secrets_in_body(body.view(), headers, side), visit);
}

template <class Visit>
void for_each_secret(const http::Request& request, Visit visit) {
  for_each_secret(request.headers, request.body, Side::request, visit);
  std::ranges::for_each(secrets_in_url(request.url), visit);
  if (const std::optional<std::string> pair = basic_pair_of(request)) {
    // Some APIs take their key as the user.
    const size_t colon = std::min(pair->find(':'), pair->size());
    const bool has_password = colon + 1 < pair->size();
    visit(FoundSecret{"password",
                      std::string_view(*pair).substr(has_password ? colon + 1 : 0,
                                                     has_password ? pair->size() : colon)});
  }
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

KnownSecrets secrets_of(const http::Request& request) {
  KnownSecrets own;
  for_each_secret(request, [&](const FoundSecret& secret) { own.add(secret.value, secret.name); });
  return own;
}

void Scrubber::learn_variable(std::string_view name, std::string_view value) {
  const std::string plain = plain_name(name);
  const bool may_be_one = plain.ends_with("key") || plain.ends_with("token");
  if (!value.starts_with('/') &&
      (names_only_secrets(name) ||
       (may_be_one && (is_like_issued_key(value) || doubts_.contains(value))))) {
    known_.add(value, name);
    note_doubt(value, Doubt::none);
  }
  marked_.learn(name, value);
}

void Scrubber::learn(const Exchange& exchange) {
  const auto add = [&](const FoundSecret& secret) {
    if (secret.doubt == Doubt::none ||
        (secret.doubt == Doubt::may_be_data && is_like_issued_key(secret.value))) {
      known_.add(secret.value, secret.name);
    }
  };
  const http::Request& request = exchange.request;

  std::set<std::string, std::less<>> sent;
  std::vector<std::string> names;
  for_each_secret(request, [&](const FoundSecret& secret) {
    add(secret);
    note_doubt(secret.value, secret.doubt);
    sent.emplace(secret.value);
    names.push_back(plain_name(secret.name));
    if (secret.doubt == Doubt::none && made_.contains(secret.value)) {
      issued_.emplace(secret.value);
    }
  });
  learn_what_is_brought_back(request, !names.empty());
  bool has_token = false;
  const auto add_issued = [&](const FoundSecret& secret) {
    add({secret.name.empty() ? "token" : secret.name, secret.value, secret.doubt});
    if (known_.name_of(secret.value) != nullptr && !sent.contains(secret.value)) {
      issued_.emplace(secret.value);
      has_token = has_token || secret.doubt == Doubt::none;
    }
  };
  for_each_secret(exchange.response.headers, exchange.response.body, Side::response, add_issued);
  const std::string_view answer = exchange.response.body.view();
  std::ranges::for_each(new_keys_in(request, answer), add_issued);
  if (request.method != "POST" && names.empty()) {
    return;
  }
  const FoundSecrets values = random_values_in(answer, request);
  std::ranges::for_each(tokens_among(values, request, names, has_token), add_issued);
  if (request.method == "POST") {
    for (const FoundSecret& value : values) {
      made_.emplace(value.value,
                    Made{std::string(value.name.empty() ? "token" : value.name), !names.empty()});
    }
  }
}

// What a POST made serves as a credential if a header carries it, or if it takes the place of one.
void Scrubber::learn_what_is_brought_back(const http::Request& request, bool has_secret) {
  const auto consider = [&](std::string_view name, std::string_view value, bool is_in_header) {
    const auto made = made_.find(value);
    if (made != made_.end() && !names_an_id(made->second.name) && !names_an_id(name) &&
        (is_in_header || made->second.took_secret)) {
      known_.add(value, made->second.name);
      issued_.emplace(value);
    }
  };
  for (const http::Header header : request.headers) {
    if (!http::is_harmless(header.name) && !to_lower(header.name).starts_with("if-")) {
      consider(header.name, header.value.substr(header.value.rfind(' ') + 1), true);
    }
  }
  if (has_secret || made_.empty()) {
    return;
  }
  for (const std::string_view text : {std::string_view(request.url), request.body.view()}) {
    for (const FoundSecret& field : whole_values_in(text)) {
      consider(field.name, field.value, false);
    }
  }
}

void Scrubber::note_doubt(std::string_view value, Doubt doubt) {
  Doubt& least = doubts_.emplace(value, doubt).first->second;
  least = std::min(least, doubt);
}

// The form goes by the value alone, so that a call has one file whatever else a run records.
std::string Scrubber::placeholder(std::string_view name, std::string_view value) const {
  constexpr size_t kShortestLikelyKey = 12;
  const auto doubt = doubts_.find(value);
  if (doubt == doubts_.end() || doubt->second == Doubt::none || issued_.contains(value)) {
    return placeholder_for(name);
  }
  return doubt->second == Doubt::may_be_data && is_like_token(value, kShortestLikelyKey)
             ? placeholder_for_likely_key(name, value)
             : placeholder_for(name, value);
}

// The request's own names come first, since replay puts its values back by those.
std::string Scrubber::scrubbed(std::string_view text, const KnownSecrets& own,
                               const std::function<FoundSecrets(std::string_view)>& find) const {
  std::string result = replaced(text, find(text), [&](const FoundSecret& secret) {
    const std::string* name = own.name_of(secret.value);
    name = name != nullptr ? name : known_.name_of(secret.value);
    return placeholder(name != nullptr ? *name : secret.name, secret.value);
  });
  for (const KnownSecrets* secrets : {&own, &known_}) {
    result = replaced(result, secrets->find_in(result), [&](const FoundSecret& echo) {
      return placeholder(*secrets->name_of(echo.name), echo.name);
    });
  }
  return result;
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

void Scrubber::scrub(http::Headers& headers, http::Body& body, const KnownSecrets& own,
                     Side side) const {
  std::string text = scrubbed(
      body.view(), own, [&](std::string_view all) { return secrets_in_body(all, headers, side); });
  text = without_split_secrets(std::move(text), headers, known_, [&](const FoundSecret& echo) {
    const std::string* name = own.name_of(echo.name);
    return placeholder(name != nullptr ? *name : *known_.name_of(echo.name), echo.name);
  });
  if (text != body.view()) {
    body = http::Body(std::move(text));
    remove_digests(headers);
  }
  headers = with_values(headers, [&](http::Header header) {
    const auto find = [&](std::string_view value) {
      return secrets_in_header({header.name, value}, side);
    };
    const bool is_all_secret = side == Side::request && http::is_credential(header.name) &&
                               !may_name_something(header.name);
    return is_all_secret ? placeholder_for(header.name) : scrubbed(header.value, own, find);
  });
}

void Scrubber::scrub(Exchange& exchange) const {
  http::Request& request = exchange.request;
  const KnownSecrets own = secrets_of(request);
  add_basic_user(request, exchange.caller);
  // A response repeats what was issued as it was first given, since its caller may take that up.
  KnownSecrets brought;
  for (const auto& [value, name] : own.names()) {
    if (!issued_.contains(value)) {
      brought.add(value, name);
    } else {
      exchange.caller.insert(placeholder_for(*known_.name_of(value)));
    }
  }
  for_each_text(request, [&](std::string_view text) {
    for (const FoundSecret& echo : known_.find_in(text)) {
      if (issued_.contains(echo.name)) {
        exchange.caller.insert(placeholder_for(*known_.name_of(echo.name)));
      }
    }
  });
  exchange.caller.merge(marked_.variables_among(own));
  // A host's name stays, or the URL would be none.
  const size_t path =
      std::min(request.url.find('/', request.url.find("//") + 2), request.url.size());
  request.url = request.url.substr(0, path) +
                scrubbed(std::string_view(request.url).substr(path), own, secrets_in_url);
  scrub(request.headers, request.body, own, Side::request);
  scrub(exchange.response.headers, exchange.response.body, brought, Side::response);
  marked_.scrub(exchange);
}

std::set<std::string> caller_of(const http::Request& request) {
  std::set<std::string> caller;
  for_each_text(request, [&](std::string_view text) {
    for (const std::string_view placeholder : placeholders_in(text)) {
      caller.emplace(placeholder);
    }
  });
  add_basic_user(request, caller);
  return caller;
}

void restore_secrets(const http::Request& request, http::Response& response) {
  KnownSecrets own = secrets_of(request);
  // A dummy may be too short to be taken for a secret.
  for (const Parameter& parameter : parameters_of(request.url)) {
    if (parameter.is_secret()) {
      own.add(parameter.value, parameter.name);
    }
  }
  std::map<std::string, std::string, std::less<>> values = possible_marked_words_of(request);
  for (const auto& [value, name] : own.names()) {
    if (std::none_of(value.begin(), value.end(),
                     [](char c) { return is_control(c) || contains("\"\\", c); })) {
      values[placeholder_for(name)] = values[placeholder_for(name, value)] =
          values[placeholder_for_likely_key(name, value)] = value;
    }
  }
  const auto restored = [&](std::string_view text) {
    return replace_placeholders(text, [&](std::string_view placeholder) {
      for (const std::string_view form : {placeholder, without_digest(placeholder)}) {
        const auto found = values.find(form);
        // A marked word's field has matched already, whatever stands in it.
        if (found != values.end() && (form.substr(kMask.size()).starts_with(kOfVariable) ||
                                      fits(placeholder, found->second, {}, Dummies::taken))) {
          return std::string_view(found->second);
        }
      }
      return placeholder;
    });
  };
  response.headers =
      with_values(response.headers, [&](http::Header header) { return restored(header.value); });
  if (has_placeholder(response.body.view())) {
    response.body = http::Body(restored(response.body.view()));
  }
}

}  // namespace larder::proxy
