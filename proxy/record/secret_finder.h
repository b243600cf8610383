#pragma once

#include <string_view>
#include <vector>

#include "larder/cache/http/message.h"

// Finds the secrets in a message by their names and their shapes. What it takes for one in a
// response is replayed changed, so it is more careful there than in a request.
namespace larder::proxy {

/// Views into the text that was searched.
struct FoundSecret {
  enum class Doubt {
    none,
    may_be_data,  ///< As under the parameter "key".
    likely_data,  ///< As under the member "key".
  };

  std::string_view name;
  std::string_view value;
  Doubt doubt = Doubt::none;
};

/// In the order of the text. None overlaps another.
using FoundSecrets = std::vector<FoundSecret>;

enum class Side { request, response };

/// Whether nothing but a secret has this name.
bool names_only_secrets(std::string_view name);

/// Whether a header of this name may say which user or item is meant, and need be no password.
bool may_name_something(std::string_view header);

/// The strings in the answer to a call that makes a key.
FoundSecrets new_keys_in(const http::Request& request, std::string_view answer);

FoundSecrets secrets_in_url(std::string_view url);
FoundSecrets secrets_in_header(http::Header header, Side side);
FoundSecrets secrets_in_body(std::string_view body, const http::Headers& headers, Side side);

/// Whether it is unlike a word, a sentence or a small number.
bool is_like_token(std::string_view value, size_t shortest);

/// For a value whose name does not settle it.
bool is_like_issued_key(std::string_view value);

/// The strings of the JSON in a text, with the names of their members.
FoundSecrets strings_in(std::string_view text);

}  // namespace larder::proxy
