#include "larder/proxy/record/secrets.h"

#include <algorithm>

#include "larder/base/text.h"
#include "larder/cache/http/internal/secret_shapes.h"
#include "larder/cache/http/url.h"
#include "larder/cache/http/vary.h"
#include "larder/proxy/body/base64.h"
#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/record/sign_in.h"
#include "larder/proxy/record/values.h"
#include "larder/proxy/rules/digest.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

using Doubt = FoundSecret::Doubt;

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
  std::set<std::string> variables = marked_.variables_among(own);
  if (variables.empty() && !brought.names().empty()) {
    exchange.caller.insert(hint_at(brought));
  }
  exchange.caller.merge(variables);
  // A host's name stays, or the URL would be none.
  const size_t path =
      std::min(request.url.find('/', request.url.find("//") + 2), request.url.size());
  request.url = request.url.substr(0, path) +
                scrubbed(std::string_view(request.url).substr(path), own, secrets_in_url);
  scrub(request.headers, request.body, own, Side::request);
  scrub(exchange.response.headers, exchange.response.body, brought, Side::response);
  marked_.scrub(exchange);
}

std::string hint_at(const KnownSecrets& secrets) {
  constexpr size_t kDigitsOfHint = 2;
  Digest digest;
  for (const auto& [value, name] : secrets.names()) {
    digest.add(value);
  }
  return "#" + digest.hex().substr(0, kDigitsOfHint);
}

void drop_needless_hints(std::span<Exchange> answers) {
  if (std::ranges::all_of(answers, [&](const Exchange& one) {
        return one.caller == answers.front().caller ||
               one.response.status == answers.front().response.status;
      })) {
    for (Exchange& answer : answers) {
      std::erase_if(answer.caller, [](const std::string& mark) { return mark.starts_with('#'); });
    }
  }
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
