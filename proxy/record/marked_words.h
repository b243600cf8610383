#pragma once

#include <map>
#include <string>

#include "larder/proxy/record/exchange.h"

namespace larder::proxy {

/// Secrets such as "swordfish" or "4711", which only the name of their environment variable marks.
/// They turn up by chance too, so they go only from a call that sent one as a field's whole value.
/// Not thread-safe.
class MarkedWords {
 public:
  void learn(std::string_view variable, std::string_view value);
  void scrub(Exchange& exchange) const;

 private:
  std::map<std::string, bool, std::less<>> is_sure_;  // Or else it may be data.
};

/// A replayed request's values, by the placeholders that they would have got.
std::map<std::string, std::string, std::less<>> possible_marked_words_of(
    const http::Request& request);

}  // namespace larder::proxy
