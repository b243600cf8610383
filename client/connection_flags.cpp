#include "larder/client/connection_flags.h"

#include <cstdlib>
#include <memory>

#include "larder/base/endpoint.h"
#include "larder/base/files.h"
#include "larder/base/setters.h"

namespace larder {

std::vector<Flag> connection_flags(ConnectionOptions& options) {
  const Setter add_proxies = append_each(
      options.proxies, [](std::string_view text) { return Endpoint::parse(text).to_string(); });
  if (const char* variable = std::getenv("LARDER_PROXY");
      variable != nullptr && *variable != '\0') {
    const std::vector<std::string_view> proxies = split(variable, ',');
    options.proxies.assign(proxies.begin(), proxies.end());
  }
  const auto replace_default = [&options, add_proxies,
                                given = std::make_shared<bool>(false)](std::string_view text) {
    if (!std::exchange(*given, true)) {
      options.proxies.clear();
    }
    if (split(text, ',').empty()) {
      throw UsageError("the address is empty; write it like 127.0.0.1:9090");
    }
    add_proxies(text);
  };
  const auto read_token = [](std::string_view path) {
    return read_tokens(std::string(path)).front();
  };
  return {
      {"proxy", "HOST:PORT",
       "The proxy ($LARDER_PROXY, or 127.0.0.1:9090). Among several, a fetch fails over, and "
       "purge, stats and list go to each.",
       Setter::repeatable(replace_default), 'x'},
      {"timeout", "TIME", "For a whole call (60s).", set_timeout(options.timeout), 'm'},
      {"token-file", "FILE", "Present the first token in this file.",
       set(options.token, read_token)},
      {"tls", "", "Reach the proxy over TLS.", set(options.tls, parse_switch)},
      {"ca-file", "FILE", "Trust these PEM certificates for the proxy; implies --tls.",
       set_text(options.ca_file)},
  };
}

}  // namespace larder
