#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "larder/proxy/record/exchange.h"
#include "larder/proxy/record/known_secrets.h"

namespace larder::proxy {

bool is_mark_of_variable(std::string_view mark);

/// Secrets such as "swordfish" or "4711", which only the name of their environment variable marks.
/// They turn up by chance too, so they go only from a call that sent one as a field's whole value.
/// Not thread-safe.
class MarkedWords {
 public:
  void learn(std::string_view variable, std::string_view value);
  void scrub(Exchange& exchange) const;

  /// With "dummy" for each field that holds a password. Nothing if none does.
  std::optional<http::Request> with_dummies(http::Request request) const;

  /// The marks, as in Exchange::caller, of the variables that hold one of these.
  std::set<std::string> variables_among(const KnownSecrets& secrets) const;

  /// Whether that is the mark of a variable that it has not learnt.
  bool lacks_variable(std::string_view mark) const;

 private:
  std::map<std::string, bool, std::less<>> is_sure_;        // Or else it may be data.
  std::map<std::string, std::string, std::less<>> values_;  // By their variables' marks.
};

/// A replayed request's values, by the placeholders that they would have got.
std::map<std::string, std::string, std::less<>> possible_marked_words_of(
    const http::Request& request);

}  // namespace larder::proxy
