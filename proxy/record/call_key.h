#pragma once

#include <set>

#include "larder/proxy/record/placeholders.h"
#include "larder/proxy/rules/fields.h"

namespace larder::proxy {

/// What a recorded call is matched by: the fields of its key, less its credentials. A value type.
struct CallKey {
  using Names = std::set<std::string>;

  /// Throws Error for a URL that is malformed.
  CallKey(const std::shared_ptr<const RuleBook>& book, http::Request asked);

  /// Of the method and the fields, but for those of these names. Without `with_headers`, only the
  /// headers count that choose a part of the response or none.
  std::string digest(const Names& left_out = {}, bool with_headers = true) const;

  /// The request as it is recorded: without its signature, and the headers that are noise.
  http::Request request;
  Meaning meaning;
  std::vector<Field> fields;  ///< With every random word hidden.
  HiddenWords hidden;         ///< Those words.
};

/// Whether they ask for a part of the response, or for none if the caller has it.
bool is_choosing_header(std::string_view name);

}  // namespace larder::proxy
