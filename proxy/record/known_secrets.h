#pragma once

#include <bitset>
#include <functional>
#include <map>
#include <string>

#include "larder/proxy/record/secret_finder.h"

namespace larder::proxy {

/// Secrets by their values, to find them wherever they are repeated. Not thread-safe.
class KnownSecrets {
 public:
  /// A value keeps its first name. A name that is taken gets a number.
  void add(std::string_view value, std::string_view name);

  /// It is searched for in this spelling alone.
  void add_as_spelled(std::string_view value);

  /// Null for a value that is not known.
  const std::string* name_of(std::string_view value) const;
  const std::map<std::string, std::string, std::less<>>& names() const { return names_; }

  /// Whole words, as they are or escaped. The longest of those that start at one place counts.
  /// Each `name` is the secret's own value.
  FoundSecrets find_in(std::string_view text) const;

 private:
  static constexpr size_t kFilterBits = 1 << 16;

  void add_spelling(std::string spelling, const std::string& value);

  std::map<std::string, std::string, std::less<>> names_;
  std::map<std::string, int> uses_of_names_;
  std::map<std::string, const std::string*, std::less<>> spellings_;
  std::bitset<kFilterBits> starts_;
};

using StandIn = std::function<std::string(const FoundSecret&)>;

/// The secrets are views into the text.
std::string replaced(std::string_view text, const FoundSecrets& secrets, const StandIn& stand_in);

/// A model repeats a secret a few letters at a time, under the same member of each event. The first
/// of those gets the stand-in. A body that is no stream stays as it is.
std::string without_split_secrets(std::string body, const http::Headers& headers,
                                  const KnownSecrets& secrets, const StandIn& stand_in);

}  // namespace larder::proxy
