#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

// What stands for a secret in a recording: "REDACTED-" and the secret's name in small letters and
// digits. Where it may be data, such as the key of an item, a dash and a short digest follow.
namespace larder::proxy {

/// The name's letters and digits, in lower case.
std::string plain_name(std::string_view name);

std::string placeholder_for(std::string_view name);
std::string placeholder_for(std::string_view name, std::string_view value);

bool has_placeholder(std::string_view text);

/// What stands for a random word, which may be a secret or an ID: "HIDDEN_" and its digest.
std::string hidden_form_of(std::string_view word);

bool has_hidden_word(std::string_view text);

/// By their hidden forms.
using HiddenWords = std::map<std::string, std::string, std::less<>>;

/// Those that it does not know stay hidden.
std::string revealed(std::string_view text, const HiddenWords& words);

/// Whether it says of itself that it is no real key.
bool is_dummy(std::string_view text);

/// Whether a recorded text is this one, but for its secrets, and for dummies in the place of hidden
/// words. `hidden` has those of `text`.
bool fits(std::string_view recorded, std::string_view text, const HiddenWords& hidden = {});

/// The text with what `replace` makes of each placeholder.
std::string replace_placeholders(std::string_view text,
                                 const std::function<std::string_view(std::string_view)>& replace);

}  // namespace larder::proxy
