#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

// The parameters of a URL that is in normal form, and the secrets among them.
namespace larder::proxy {

/// What stands before the digest that takes a secret's place.
inline constexpr std::string_view kMask = "REDACTED-";

/// Views into a URL. A value type.
struct Parameter {
  std::string_view text;  ///< All of it, as in "name=value".
  std::string_view name;
  std::string_view value;

  /// Whether it has a value, and a name like a credential's.
  bool is_secret() const;
};

std::string_view without_query(std::string_view url);

/// In order, with the empty ones.
std::vector<Parameter> parameters_of(std::string_view url);

std::string without_parameters(std::string_view url,
                               const std::function<bool(const Parameter&)>& goes);

bool has_secrets(std::string_view url);

/// The URL with a digest in place of each secret value, even of one that looks like a digest:
/// whoever has read a key must not be able to ask for its copy.
std::string mask_secrets(std::string_view url);

/// The same for a URL that may have been taken from a key, whose digests stay.
std::string mask_unless_masked(std::string_view url);

/// What the keys of all URLs that start with `prefix` start with. Half a secret says nothing about
/// the digest of the whole, so a prefix that ends in one stands for all values.
std::string mask_prefix(std::string_view prefix);

}  // namespace larder::proxy
