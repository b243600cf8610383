#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

// What stands for a secret in a recording: "REDACTED-" and the secret's name in small letters and
// digits. Where it may be data, such as the key of an item, a dash and a short digest follow.
namespace larder::proxy {

/// The name's letters and digits, in lower case.
std::string plain_name(std::string_view name);

std::string placeholder_for(std::string_view name);
std::string placeholder_for(std::string_view name, std::string_view value);

/// For a value that is more likely a key than data. Its digest is twice as long.
std::string placeholder_for_likely_key(std::string_view name, std::string_view value);

/// How the name starts if only a variable marked the value.
inline constexpr std::string_view kOfVariable = "env";

/// For such a name, and a value that could be guessed from a longer digest than its two digits.
std::string placeholder_for_password(std::string_view name, std::string_view value);

/// Each one in the text.
std::vector<std::string_view> placeholders_in(std::string_view text);

std::string_view without_digest(std::string_view placeholder);

bool has_placeholder(std::string_view text);

/// What stands for a random word, which may be a secret or an ID: "HIDDEN_" and its digest.
std::string hidden_form_of(std::string_view word);

bool has_hidden_word(std::string_view text);

/// By their hidden forms.
using HiddenWords = std::map<std::string, std::string, std::less<>>;

/// Those that it does not know stay hidden.
std::string revealed(std::string_view text, const HiddenWords& words);

/// Whether the text has what stands for one value alone: a hidden word, or a placeholder's digest.
bool has_digest(std::string_view text);

enum class Dummies { refused, taken };

/// Whether a recorded text is this one, but for its secrets. `hidden` has the words of `text`.
bool fits(std::string_view recorded, std::string_view text, const HiddenWords& hidden = {},
          Dummies dummies = Dummies::refused);

/// The text with what `replace` makes of each placeholder.
std::string replace_placeholders(std::string_view text,
                                 const std::function<std::string_view(std::string_view)>& replace);

}  // namespace larder::proxy
