#include "larder/proxy/http/links.h"

#include "larder/base/text.h"

namespace larder::proxy {

// Brackets within a quoted parameter count too, since common clients take them for a target.
std::string rewrite_link(std::string_view field, const Rewrite& rewrite) {
  std::string text;
  for (size_t close = field.find('>'); close != std::string_view::npos; close = field.find('>')) {
    const size_t open = field.rfind('<', close);
    if (open == std::string_view::npos) {
      text += field.substr(0, close);
    } else {
      text += field.substr(0, open + 1);
      text += rewrite(field.substr(open + 1, close - open - 1));
    }
    text += '>';
    field.remove_prefix(close + 1);
  }
  return text.append(field);
}

// As in HTML's "shared declarative refresh steps", both "url=" and the quotes are optional.
std::string rewrite_refresh(std::string_view field, const Rewrite& rewrite) {
  const size_t delay_end = std::min(field.find_first_not_of("0123456789."), field.size());
  std::string_view url =
      field.substr(std::min(field.find_first_not_of(" \t;,", delay_end), field.size()));
  const size_t equals = url.find('=');
  if (equals != std::string_view::npos && is_one_of(trim(url.substr(0, equals)), {"url"})) {
    url = trim(url.substr(equals + 1));
  }
  if (url.starts_with('"') || url.starts_with('\'')) {
    url = url.substr(1, url.find(url.front(), 1) - 1);
  }
  return url.empty() ? std::string(field)
                     : concat({field.substr(0, delay_end), "; url=", rewrite(url)});
}

}  // namespace larder::proxy
