#include "larder/proxy/rules/echoes.h"

#include <cstring>
#include <set>

#include "larder/base/text.h"
#include "larder/proxy/rules/digest.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

// A shorter value would turn up by chance, and is no secret worth the name.
constexpr size_t kShortestSecret = 6;

// Each makes the body some 35 bytes longer, outside the memory budget.
constexpr size_t kMostEchoes = 100'000;

// Each is a search through the body.
constexpr size_t kMostSearchedCookies = 32;

using Secrets = std::set<std::string>;

void add_secret(std::string_view text, Secrets& secrets) {
  if (text.size() >= kShortestSecret) {
    secrets.emplace(text);
  }
}

Secrets secrets_in(std::string_view url) {
  Secrets secrets;
  for (const Parameter& parameter : parameters_of(url)) {
    if (parameter.is_secret()) {
      add_secret(parameter.value, secrets);
      add_secret(http::decode_escapes(parameter.value), secrets);
    }
  }
  return secrets;
}

// Of "Bearer TOKEN" the secret is the last word.
void add_secret(http::Header header, Secrets& secrets) {
  if (!http::is_harmless(header.name) && !is_negotiation(header.name)) {
    add_secret(header.value.substr(header.value.rfind(' ') + 1), secrets);
  }
  if (is_one_of(header.name, {"Cookie"})) {
    std::vector<std::string_view> cookies = split(header.value, ';');
    cookies.resize(std::min(cookies.size(), kMostSearchedCookies));
    for (const std::string_view cookie : cookies) {
      add_secret(cookie.substr(cookie.find('=') + 1), secrets);
    }
  }
}

// memmem() takes linear time, whatever a caller sends. It gets a window at a time, since sanitizers
// check all that it is given.
size_t position_of(std::string_view part, std::string_view text) {
  const size_t step = part.size() + 1024;
  for (size_t start = 0; start < text.size(); start += step) {
    const std::string_view window = text.substr(start, step + part.size());
    if (const void* found = ::memmem(window.data(), window.size(), part.data(), part.size())) {
      return static_cast<size_t>(static_cast<const char*>(found) - text.data());
    }
  }
  return std::string_view::npos;
}

size_t count_of(std::string_view part, std::string_view text) {
  size_t count = 0;
  for (size_t at = 0; (at = position_of(part, text)) != std::string_view::npos; ++count) {
    text.remove_prefix(at + part.size());
  }
  return count;
}

// Nothing if the text stays as it is.
std::optional<std::string> replaced(std::string_view text, std::string_view from,
                                    std::string_view to) {
  std::optional<std::string> result;
  for (size_t at = 0; (at = position_of(from, text)) != std::string_view::npos;) {
    (result ? *result : result.emplace()).append(text.substr(0, at)).append(to);
    text.remove_prefix(at + from.size());
  }
  if (result) {
    result->append(text);
  }
  return result;
}

bool are_equal(const http::Response& a, const http::Response& b) {
  return a.headers == b.headers &&
         (a.body.view().data() == b.body.view().data() || a.body.view() == b.body.view());
}

// As when a redirect leads to a signed URL.
bool names_a_secret_url(const http::Headers& headers) {
  const auto is_bare = [&](std::string_view name) {
    const std::string_view url = headers.first(name).value_or("");
    return mask_unless_masked(url) != url;
  };
  return is_bare("Location") || is_bare("Content-Location");
}

}  // namespace

Echoes::Echoes(const Plan& plan, const Key& home) {
  const std::string url = plan.url.key();
  Secrets ignored = secrets_in(url);
  Secrets keyed = secrets_in(without_ignored(url, plan.rule.get()));
  for (const http::Header header : plan.withheld) {
    if (!ignores_header(plan.rule.get(), header.name)) {
      add_secret(header, keyed);
    } else if (http::looks_like_credential(header.name)) {
      add_secret(header, ignored);
    }
  }
  for (const http::Header header : home == plan.key ? http::Headers() : plan.request.headers) {
    add_secret(header, keyed);
  }
  for (const std::string& secret : keyed) {
    const std::string mask = concat({kMask, Digest().add(home.text()).add(secret).hex()});
    hiding_.push_back({secret, mask});
    restoring_.insert(restoring_.begin(), {mask, secret});
    ignored.erase(secret);
  }
  for (const std::string& secret : ignored) {
    ignored_.push_back({secret, ""});
  }
}

std::optional<http::Response> Echoes::hide(const http::Response& response) const {
  size_t echoes = 0;
  for (const Swap& swap : hiding_) {
    echoes += count_of(swap.from, response.body.view());
  }
  if (echoes > kMostEchoes) {
    return std::nullopt;
  }
  http::Response hidden = swapped(response, hiding_);
  if (names_a_secret_url(hidden.headers) || !are_equal(swapped(hidden, ignored_), hidden) ||
      !are_equal(restore(hidden), response)) {
    return std::nullopt;
  }
  return hidden;
}

http::Response Echoes::restore(http::Response response) const {
  return swapped(std::move(response), restoring_);
}

// Tags stay, or a purge would not find them.
http::Response Echoes::swapped(http::Response response, const std::vector<Swap>& swaps) {
  for (const Swap& swap : swaps) {
    if (std::optional<std::string> body = replaced(response.body.view(), swap.from, swap.to)) {
      response.body = http::Body(std::move(*body));
    }
    http::Headers headers;
    for (const http::Header header : response.headers) {
      const std::optional<std::string> value = is_one_of(header.name, {"Surrogate-Key"})
                                                   ? std::nullopt
                                                   : replaced(header.value, swap.from, swap.to);
      headers.add(header.name, value ? std::string_view(*value) : header.value);
    }
    headers.shrink_to_fit();
    response.headers = std::move(headers);
  }
  return response;
}

}  // namespace larder::proxy
