#include "larder/proxy/rules/query.h"

#include "larder/base/text.h"
#include "larder/proxy/rules/digest.h"

namespace larder::proxy {
namespace {

bool is_masked(const Parameter& parameter) {
  return parameter.value.starts_with(kMask) &&
         parameter.value.size() == kMask.size() + Digest::kHexDigits;
}

template <class Predicate>
std::string mask_where(std::string_view url, Predicate needs_mask) {
  const std::string_view start = without_query(url);
  const std::string_view origin = start.substr(0, start.find('/', start.find("//") + 2));
  std::string masked(start);
  for (const Parameter& parameter : parameters_of(url)) {
    masked += masked.size() == start.size() ? '?' : '&';
    if (parameter.is_secret() && needs_mask(parameter)) {
      masked +=
          concat({parameter.name, "=", kMask, Digest().add(origin).add(parameter.text).hex()});
    } else {
      masked += parameter.text;
    }
  }
  return masked;
}

}  // namespace

std::string mask_secrets(std::string_view url) {
  return mask_where(url, [](const Parameter& /*secret*/) { return true; });
}

std::string mask_unless_masked(std::string_view url) {
  return mask_where(url, std::not_fn(is_masked));
}

std::string mask_prefix(std::string_view prefix) {
  const std::vector<Parameter> parameters = parameters_of(prefix);
  if (!parameters.empty() && parameters.back().is_secret() && !is_masked(parameters.back())) {
    prefix.remove_suffix(parameters.back().value.size());
  }
  return mask_unless_masked(prefix);
}

}  // namespace larder::proxy
