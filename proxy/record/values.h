#pragma once

#include "larder/proxy/record/secret_finder.h"

// The values of a message, whatever they are.
namespace larder::proxy {

/// Each JSON string, parameter and XML element without white space in it, with its name, in order.
/// A text of one word is a value without a name.
FoundSecrets whole_values_in(std::string_view text);

template <class Change>
http::Headers with_values(const http::Headers& headers, Change change) {
  http::Headers changed;
  for (const http::Header header : headers) {
    changed.add(header.name, change(header));
  }
  return changed;
}

}  // namespace larder::proxy
