#pragma once

#include "larder/proxy/record/secret_finder.h"

// The values of a message, whatever they are.
namespace larder::proxy {

/// Each JSON string or whole number, parameter and XML element without a space, in order.
/// A text of one word is a value without a name.
FoundSecrets whole_values_in(std::string_view text);

template <class Visit>
void for_each_text(const http::Request& request, Visit visit) {
  visit(request.url);
  visit(request.body.view());
  for (const http::Header header : request.headers) {
    visit(header.value);
  }
}

template <class Change>
http::Headers with_values(const http::Headers& headers, Change change) {
  http::Headers changed;
  for (const http::Header header : headers) {
    changed.add(header.name, change(header));
  }
  return changed;
}

}  // namespace larder::proxy
