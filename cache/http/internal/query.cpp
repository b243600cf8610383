#include "larder/cache/http/internal/query.h"

#include "larder/base/text.h"
#include "larder/cache/http/message.h"

namespace larder::http {

bool Parameter::is_secret() const {
  return !value.empty() && looks_like_credential(name) &&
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

std::string resource_of(std::string_view url) {
  return without_parameters(url, &Parameter::is_secret);
}

}  // namespace larder::http
