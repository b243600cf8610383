#include "larder/proxy/record/secret_finder.h"

#include <algorithm>

#include "larder/base/text.h"
#include "larder/cache/http/internal/masking.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/record/random_words.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

constexpr size_t kNowhere = std::string_view::npos;
constexpr size_t kLongestSecretName = 64;
constexpr size_t kLongestSecret = 16'384;

// The shortest values that count, the surer the name the shorter.
constexpr size_t kShortestKey = 6;
constexpr size_t kShortestIssued = 8;
constexpr size_t kShortestToken = 12;
constexpr size_t kShortestUnnamed = 16;

enum class Place { parameter, member };
using Doubt = FoundSecret::Doubt;

bool ends_with_any(std::string_view text, std::initializer_list<std::string_view> ends) {
  return std::any_of(ends.begin(), ends.end(), [&](auto end) { return text.ends_with(end); });
}

// Such a token says where a list goes on.
bool is_for_paging(std::string_view plain) {
  const std::initializer_list<std::string_view> words = {
      "page", "next", "prev", "continu", "cursor", "sync", "skip", "delta", "start", "pagination"};
  return std::any_of(words.begin(), words.end(), [&](auto word) { return contains(plain, word); });
}

// A word or two, as in "wrapped-bitcoin", or a model's token such as ".append".
bool is_like_words(std::string_view value) {
  constexpr size_t kLongestWords = 23;
  if (std::any_of(value.begin(), value.end(), is_digit)) {
    return false;
  }
  const auto marks = std::count_if(value.begin(), value.end(), std::not_fn(is_letter));
  return !is_letter(value.front()) ||
         (value.size() <= kLongestWords && marks <= 1 && !http::looks_like_credential(value));
}

// A file's name, an address or words, as no issued key is.
bool is_like_data(std::string_view value) {
  const std::string plain = http::decode_escapes(value);
  return plain.find_first_of(":@, ") != kNowhere ||
         (contains(plain, '/') && contains(plain, '.')) || is_like_words(plain);
}

Doubt doubt_about(std::string_view value) {
  if (http::is_known_token(value)) {
    return Doubt::none;
  }
  return is_like_data(value) ? Doubt::likely_data : Doubt::may_be_data;
}

// Of `: "value"`, and if it `may_be_wrapped` of `: ["value"` and `: {"value": "value"` too. Empty
// if the text does not start so.
std::string_view string_after(std::string_view text, std::string_view lead, std::string_view quote,
                              bool may_be_wrapped) {
  const auto skip = [&](std::string_view mark) {
    text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
    const bool is_there = text.starts_with(mark);
    text.remove_prefix(is_there ? mark.size() : 0);
    return is_there;
  };
  if (!skip(lead) ||
      (may_be_wrapped && !skip("[") && skip("{") &&
       !((skip("\"value\"") || skip("\"S\"")) && skip(":"))) ||
      !skip(quote)) {
    return {};
  }
  for (size_t end = 0; end < text.size(); end += text[end] == '\\' ? 2 : 1) {
    if (text.substr(end).starts_with(quote)) {
      return text.substr(0, end);
    }
  }
  return {};
}

class Finder {
 public:
  Finder(std::string_view text, Side side) : text_(text), side_(side) {}

  void consider(std::string_view name, std::string_view value, Place place) {
    if (value.empty() || value.size() > kLongestSecret || has_placeholder(value) ||
        name.size() > kLongestSecretName) {
      return;
    }
    // Vault's secret_id is one, and AWS's SecretId names one.
    if (names_only_secrets(name) ||
        (plain_name(name).ends_with("secretid") && random_words_in(value) == std::vector{value})) {
      if (value.starts_with("{\\\"") && read_strings_of_secret(value)) {
        return;
      }
      const bool is_version = value.find_first_not_of("^~0123456789") == value.find('.') &&
                              contains(value.substr(0, 5), '.');
      add_if(side_ == Side::request || (is_like_token(value, kShortestIssued) && !is_version) ||
                 value.starts_with("-----BEGIN"),
             {name, value});
      return;
    }
    const std::string plain = plain_name(name);
    if (is_for_paging(plain)) {
      return;
    }
    if (place == Place::member) {
      consider_member(name, value, plain.ends_with("token"));
      return;
    }
    const bool is_usual =
        side_ == Side::request && (ends_with_any(plain, {"key", "token", "auth", "session",
                                                         "signature", "ticket", "clientid"}) ||
                                   is_one_of(plain, {"sig", "sid", "appid", "hmac"}));
    const bool counts =
        is_usual ? value.size() >= kShortestKey
                 : http::looks_like_credential(name) && is_like_token(value, kShortestUnnamed);
    add_if(counts, {name, value, doubt_about(value)});
  }

  void add_if(bool is_one, const FoundSecret& secret) {
    if (is_one) {
      found_.push_back(secret);
    }
  }

  // `query` has no question mark.
  void read_parameters(std::string_view query) {
    for (const std::string_view parameter : split(query, '&')) {
      if (const size_t equals = parameter.find('='); equals != kNowhere) {
        consider(parameter.substr(0, equals), parameter.substr(equals + 1), Place::parameter);
      }
    }
  }

  // Each word may be a token, or the name of one in JSON, XML, a link or a form's part.
  void read_words() {
    static constexpr std::array kInWord = letters_digits_and("-_.");
    const auto is_in_word = [&](size_t at) {
      return kInWord[static_cast<unsigned char>(text_[at])];
    };
    for (size_t start = 0, end = 0; start < text_.size(); start = std::max(end, start + 1)) {
      for (end = start; end < text_.size() && is_in_word(end);) {
        ++end;
      }
      if (end > start) {
        read_word(start, end);
      }
    }
  }

  FoundSecrets take() {
    std::stable_sort(found_.begin(), found_.end(),
                     [](const auto& a, const auto& b) { return a.value.data() < b.value.data(); });
    FoundSecrets apart;
    for (const FoundSecret& secret : found_) {
      if (apart.empty() ||
          secret.value.data() >= apart.back().value.data() + apart.back().value.size()) {
        apart.push_back(secret);
      }
    }
    return apart;
  }

 private:
  // JSON within a string keeps its form, so that a replay can parse it. False if it has a list or
  // an escape of its own, and so may have a secret that is no member's whole value.
  bool read_strings_of_secret(std::string_view json) {
    constexpr std::string_view kQuote = "\\\"";
    if (contains(json, '[') || contains(json, "\\\\")) {
      return false;
    }
    for (size_t end = 0; (end = json.find("\\\":", end)) != kNowhere; end += kQuote.size()) {
      const size_t start = json.rfind(kQuote, end - 1) + kQuote.size();
      const std::string_view value =
          string_after(json.substr(end + kQuote.size()), ":", kQuote, false);
      add_if(!value.empty() && start <= end, {json.substr(start, end - start), value});
    }
    return true;
  }

  void consider_member(std::string_view name, std::string_view value, bool is_token) {
    // On a blockchain a token is a currency, and this its address.
    if (value.starts_with("0x") || !is_like_token(value, kShortestToken)) {
      return;
    }
    if (is_token && !is_like_words(value)) {
      add_if(true, {name, value, side_ == Side::request ? doubt_about(value) : Doubt::none});
    } else if (side_ == Side::request) {
      add_if(is_token || (http::looks_like_credential(name) && is_like_issued_key(value)),
             {name, value, Doubt::likely_data});
    }
  }

  // Of a name that only secrets have, each string in a list is one.
  void read_member(std::string_view name, std::string_view after) {
    const bool is_sure = names_only_secrets(name);
    std::string_view value = string_after(after, ":", "\"", is_sure);
    // As in {"name": "DB_PASSWORD", "value": "..."}.
    if (const std::string_view next = string_after(after, ",", "\"", false);
        is_sure && is_one_of(next, {"value"})) {
      after = {next.data() + next.size() + 1, after.data() + after.size()};
      value = string_after(after, ":", "\"", false);
      value.remove_prefix(value.starts_with("Bearer ") ? value.find(' ') + 1 : 0);
    }
    const bool is_list = is_sure && !value.empty() && contains({after.data(), value.data()}, '[');
    for (; !value.empty(); value = is_list ? string_after(after, ",", "\"", false) : "") {
      consider(name, value, Place::member);
      after = {value.data() + value.size() + 1, after.data() + after.size()};
    }
  }

  // JSON in a form or a query. `rest` follows the name's closing quote and the colon.
  void read_escaped_member(std::string_view name, std::string_view rest) {
    constexpr std::string_view kQuote = "%22";
    if (const size_t start = rest.substr(0, 2 * kQuote.size()).find(kQuote); start != kNowhere) {
      rest.remove_prefix(start + kQuote.size());
      consider(name, rest.substr(0, rest.find(kQuote)), Place::member);
    }
  }

  // After "\n", "\u0026" or "%20" a word seems to begin earlier than it does.
  size_t length_of_escape(size_t start) const {
    const char before = start > 0 ? text_[start - 1] : ' ';
    if (before == '\\') {
      return text_[start] == 'u' ? 5 : 1;
    }
    return before == '%' ? 2 : 0;
  }

  void read_word(size_t start, size_t end) {
    start = std::min(start + length_of_escape(start), end);
    const std::string_view before = text_.substr(0, start);
    const std::string_view word = text_.substr(start, end - start);
    const std::string_view after = text_.substr(end, kLongestSecret + kLongestSecretName);
    const std::string_view bare = word.substr(0, word.find_last_not_of('.') + 1);
    add_if(!has_placeholder(bare) && http::is_known_token(bare), {"token", bare});

    if (after.starts_with('=') &&
        (before.empty() || ends_with_any(before, {"?", "&", "#", ";", "\\u0026"}))) {
      consider(word, after.substr(1, after.find_first_of("&\"'\\ \t\r\n<>#;,)", 1) - 1),
               Place::parameter);
    } else if (after.starts_with("://")) {
      read_password_of_url(after.substr(3));
    } else if (after.starts_with("\"\r\n") && before.ends_with("; name=\"")) {
      const std::string_view part = after.substr(std::min(after.find("\r\n\r\n"), after.size()));
      consider(word, trim(part.substr(0, part.find("\r\n--"))), Place::parameter);
    } else if (after.starts_with('"') && before.ends_with('"')) {
      read_member(word, after.substr(1));
    } else if (after.starts_with("%22%3A")) {
      read_escaped_member(word, after.substr(std::string_view("%22%3A").size()));
    } else if (word == "Bearer" && after.starts_with(' ')) {
      const std::string_view token = after.substr(1, after.find_first_of("\"'\\ \t\r\n<,", 1) - 1);
      add_if(is_like_issued_key(token) && !has_placeholder(token), {"token", token});
    } else if (!after.empty() && contains(">:= \\", after.front())) {
      read_markup(before, word, after);
    }
  }

  void read_password_of_url(std::string_view rest) {
    const std::string_view authority = rest.substr(0, rest.find_first_of("/?#\"'\\ \t\r\n<>"));
    const std::string_view user = authority.substr(0, authority.rfind('@'));
    if (user != authority && contains(user, ':')) {
      consider("password", user.substr(user.find(':') + 1), Place::member);
    }
  }

  // XML, YAML, GraphQL's arguments, and JSON within a string. A model's answer may have code, so
  // what is like that counts only in a request.
  void read_markup(std::string_view before, std::string_view word, std::string_view after) {
    const std::string_view lead =
        before.substr(before.size() - std::min(before.size(), kLongestSecretName));
    const size_t tag = lead.find_last_of("<> /");
    if (tag != kNowhere && lead[tag] == '<') {
      std::string_view content = after.substr(std::min(after.find('>'), after.size() - 1) + 1);
      const bool is_raw = content.starts_with("<![CDATA[");
      content.remove_prefix(is_raw ? std::string_view("<![CDATA[").size() : 0);
      consider(word, trim(content.substr(0, content.find(is_raw ? "]]>" : "<"))), Place::member);
    } else if (after.front() == ' ' || !names_only_secrets(word)) {
      return;
    } else if (after.starts_with("=\"")) {
      consider(word, after.substr(2, after.find('"', 2) - 2), Place::member);
    } else if (after.starts_with("\\\":") || (side_ == Side::request && after.starts_with(':') &&
                                              contains(after.substr(0, 4), '\\'))) {
      consider(word, string_after(after.substr(after.find(':')), ":", "\\\"", false),
               Place::member);
    } else if (after.starts_with(": ") && trim(lead.substr(lead.rfind('\n') + 1)).empty()) {
      consider(word, trim(after.substr(2, after.find('\n') - 2)), Place::member);
    }
  }

  std::string_view text_;
  Side side_;
  FoundSecrets found_;
};

void add_cookies(http::Header header, Finder& finder) {
  std::vector<std::string_view> cookies = split(header.value, ';');
  cookies.resize(is_one_of(header.name, {"Cookie"}) ? cookies.size()
                                                    : std::min<size_t>(cookies.size(), 1));
  for (const std::string_view cookie : cookies) {
    const std::string_view value = cookie.substr(cookie.find('=') + 1);
    const std::string_view name =
        cookie.substr(0, value.size() < cookie.size() ? cookie.find('=') : 0);
    finder.add_if(
        !value.empty() && !has_placeholder(value),
        {name, value, http::looks_like_credential(name) ? Doubt::none : Doubt::may_be_data});
  }
}

}  // namespace

bool names_only_secrets(std::string_view name) {
  std::string plain = plain_name(name);
  plain.erase(plain.find_last_not_of("0123456789") + 1);
  return is_one_of(plain, {"pass", "pw"}) || ends_with_any(plain, {"password",
                                                                   "passcode",
                                                                   "securestring",
                                                                   "passwd",
                                                                   "pwd",
                                                                   "passphrase",
                                                                   "secret",
                                                                   "apikey",
                                                                   "apikeys",
                                                                   "accesskey",
                                                                   "secretkey",
                                                                   "privatekey",
                                                                   "subscriptionkey",
                                                                   "accesstoken",
                                                                   "refreshtoken",
                                                                   "idtoken",
                                                                   "authtoken",
                                                                   "apitoken",
                                                                   "sessiontoken",
                                                                   "securitytoken",
                                                                   "bearertoken",
                                                                   "authorization",
                                                                   "credential",
                                                                   "credentials",
                                                                   "jwt",
                                                                   "assertion",
                                                                   "codeverifier",
                                                                   "devicecode",
                                                                   "passwordconfirm",
                                                                   "passwordconfirmation",

                                                                   "secretstring",
                                                                   "connectionstring"});
}

// What is new with each request or page names nothing.
bool may_name_something(std::string_view header) {
  const std::string plain = plain_name(header);
  const std::initializer_list<std::string_view> words = {"cookie", "csrf", "xsrf",  "idempotency",
                                                         "sig",    "hmac", "nonce", "dpop"};
  return http::is_credential(header) && !names_only_secrets(header) &&
         std::none_of(words.begin(), words.end(), [&](auto word) { return contains(plain, word); });
}

FoundSecrets new_keys_in(const http::Request& request, std::string_view answer) {
  if (request.method != "POST" ||
      !ends_with_any(plain_name(without_query(request.url)), {"keys", "tokens", "secrets"})) {
    return {};
  }
  FoundSecrets keys = strings_in(answer);
  std::erase_if(keys, [](const FoundSecret& one) {
    return !is_one_of(one.name, {"key", "value"}) || !is_like_issued_key(one.value);
  });
  return keys;
}

bool is_like_token(std::string_view value, size_t shortest) {
  constexpr size_t kLongestWord = 19;
  constexpr size_t kLongestNumber = 15;
  return value.size() >= shortest && value.find_first_of(" \t\r\n") == kNowhere &&
         (value.size() > kLongestWord || !std::all_of(value.begin(), value.end(), is_letter)) &&
         (value.size() > kLongestNumber || !std::all_of(value.begin(), value.end(), is_digit));
}

bool is_like_issued_key(std::string_view value) {
  return is_like_token(value, kShortestUnnamed) && !is_like_data(value) &&
         std::any_of(value.begin(), value.end(), is_digit);
}

FoundSecrets strings_in(std::string_view text) {
  FoundSecrets strings;
  for (size_t end = 0; (end = text.find("\":", end)) != kNowhere;) {
    const size_t start = end == 0 ? 0 : text.rfind('"', end - 1) + 1;
    const std::string_view value = string_after(text.substr(end + 1), ":", "\"", false);
    if (!value.empty()) {
      strings.push_back({text.substr(start, end - start), value});
    }
    end = value.empty() ? end + 1
                        : static_cast<size_t>(value.data() - text.data()) + value.size() + 1;
  }
  return strings;
}

FoundSecrets secrets_in_url(std::string_view url) {
  Finder finder(url, Side::request);
  const std::string_view path = without_query(url);
  finder.read_parameters(url.substr(std::min(path.size() + 1, url.size())));
  for (const std::string_view secret : http::shaped_secrets_in(url)) {
    finder.add_if(!has_placeholder(secret), {"key", secret, doubt_about(secret)});
  }
  finder.read_words();
  return finder.take();
}

FoundSecrets secrets_in_header(http::Header header, Side side) {
  const auto [name, value] = header;
  Finder finder(value, side);
  if (is_one_of(name, {"Cookie", "Set-Cookie"})) {
    add_cookies(header, finder);
    return finder.take();
  }
  // Of "Bearer TOKEN" the secret is the last word.
  const std::string_view last = value.substr(value.rfind(' ') + 1);
  if (side == Side::request && may_name_something(name) && !last.empty() &&
      !has_placeholder(last)) {
    finder.add_if(
        true,
        {name, last, http::looks_like_credential(name) ? doubt_about(last) : Doubt::likely_data});
  } else if (http::looks_like_credential(name) && !last.empty() && !has_placeholder(last)) {
    const bool is_issued = !is_for_paging(plain_name(name)) &&
                           is_like_token(last, kShortestIssued) &&
                           !is_one_of(name, {"Surrogate-Key", "WWW-Authenticate", "X-OAuth-Scopes",
                                             "X-Accepted-OAuth-Scopes"}) &&
                           !contains(to_lower(name), "ratelimit");
    finder.add_if(side == Side::request || is_issued, {name, last});
  }
  finder.read_words();
  return finder.take();
}

// A script or a package may well have sample keys, and a checksum.
FoundSecrets secrets_in_body(std::string_view body, const http::Headers& headers, Side side) {
  const std::string type = to_lower(headers.first("Content-Type").value_or("text/plain"));
  const bool is_form = type.starts_with("application/x-www-form-urlencoded");
  Finder finder(body, side);
  if (is_form && !contains(body, '"')) {
    finder.read_parameters(body);
  }
  if (side == Side::request || is_form || contains(type, "json") || contains(type, "xml") ||
      contains(type, "yaml") || type.starts_with("text/plain") || type.starts_with("text/html") ||
      type.starts_with("text/event-stream")) {
    finder.read_words();
  }
  return finder.take();
}

}  // namespace larder::proxy
