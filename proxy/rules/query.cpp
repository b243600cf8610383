#include "larder/proxy/rules/query.h"

#include "larder/base/text.h"
#include "larder/cache/http/message.h"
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

bool Parameter::is_secret() const {
  return !value.empty() && http::looks_like_credential(name) &&
         !is_one_of(name, {"author", "authors", "keyword", "keywords"});
}

std::string_view without_query(std::string_view url) {
  return url.substr(0, url.find('?'));
}

std::vector<Parameter> parameters_of(std::string_view url) {
  std::vector<Parameter> parameters;
  for (std::string_view rest = url.substr(without_query(url).size()); !rest.empty();) {
    rest.remove_prefix(1);
    const std::string_view text = rest.substr(0, rest.find('&'));
    const std::string_view name = text.substr(0, text.find('='));
    parameters.push_back({text, name, text.substr(std::min(name.size() + 1, text.size()))});
    rest.remove_prefix(text.size());
  }
  return parameters;
}

std::string without_parameters(std::string_view url,
                               const std::function<bool(const Parameter&)>& goes) {
  const std::string_view start = without_query(url);
  std::string kept(start);
  for (const Parameter& parameter : parameters_of(url)) {
    if (!goes(parameter)) {
      kept += kept.size() == start.size() ? '?' : '&';
      kept += parameter.text;
    }
  }
  return kept;
}

bool has_secrets(std::string_view url) {
  const std::vector<Parameter> parameters = parameters_of(url);
  return std::any_of(parameters.begin(), parameters.end(), std::mem_fn(&Parameter::is_secret));
}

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
