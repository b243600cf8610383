#include "larder/client/local/hop.h"

#include <algorithm>
#include <vector>

#include "larder/base/text.h"
#include "larder/cache/disk/bytes.h"
#include "larder/cache/http/internal/bypass.h"
#include "larder/cache/http/internal/masking.h"
#include "larder/cache/http/internal/query.h"
#include "larder/cache/http/internal/secret_shapes.h"
#include "larder/cache/http/vary.h"
#include "larder/client/local/sha256.h"

namespace larder::local {
namespace {

using Field = std::pair<std::string, std::string_view>;

std::string digest_of(std::string_view bytes) {
  return sha256(bytes).substr(0, 32);
}

// The order of different names means nothing in HTTP, but that of one name's values does.
std::string scope_of(std::vector<Field> fields) {
  std::stable_sort(fields.begin(), fields.end(),
                   [](const Field& a, const Field& b) { return a.first < b.first; });
  disk::ByteWriter writer;
  for (const auto& [name, value] : fields) {
    writer.string(name).string(value);
  }
  return fields.empty() ? "" : ' ' + digest_of(writer.take());
}

// With cache_for no Vary says what the answer depends on, so all but harmless headers count. A name
// with a space is no header's.
void set_apart(const Request& wishes, std::string_view token_header, Hop& hop) {
  const bool is_callers = hop.cache_for > Seconds(0);
  const http::Request& request = hop.request;
  hop.seen = {.url = request.url, .method = request.method == "HEAD" ? "HEAD" : "GET"};
  const bool is_by_account = !wishes.account.empty() && request.headers.has(token_header);
  std::vector<Field> scope;
  for (const http::Header header : request.headers) {
    const bool is_token = equals_ignoring_case(header.name, token_header);
    const bool is_credential = is_token || http::looks_like_credential(header.name);
    hop.has_credentials = hop.has_credentials || is_credential;
    const bool is_accounts = is_by_account && equals_ignoring_case(header.name, "Cookie");
    const bool is_harmless = http::is_harmless(header.name);
    if (is_token && is_by_account) {
      scope.emplace_back("the account", wishes.account);
    } else if ((is_credential && !is_accounts) || (is_callers && !is_harmless)) {
      scope.emplace_back(to_lower(header.name), header.value);
    } else if (is_harmless || to_lower(header.name).starts_with("accept")) {
      hop.seen.headers.add(header.name, header.value);
    } else {
      hop.seen.headers.add(header.name, digest_of(header.value));
    }
  }
  if (is_callers) {
    const std::string_view method = request.method;
    scope.emplace_back("the method", http::is_retrieval(method) ? "GET" : method);
    scope.emplace_back("the body", request.body.view());
  }
  hop.stem = hop.name + scope_of(std::move(scope));
}

std::string part_for(const Hop& hop) {
  const http::Headers& headers = hop.seen.headers;
  if (!headers.has("Range")) {
    return "";
  }
  const std::string range = digest_of(
      concat({join(headers.list("Range"), ","), "\n", headers.first("If-Range").value_or("")}));
  return hop.is_piece()
             ? concat({hop.stem, kPieceMark, std::to_string(hop.slicing.span), ":", range})
             : concat({hop.stem, kRangeMark, range});
}

}  // namespace

Hop plan_hop(const http::Url& url, http::Request request, const Request& wishes, Slicing slicing,
             std::string_view token_header) {
  request.url = url.as_written();
  Hop hop{.url = url,
          .request = std::move(request),
          .hint = wishes.keep,
          .cache_for = wishes.cache_for,
          .slicing = slicing,
          .name = name_of(url.key())};
  const std::string& method = hop.request.method;
  const bool is_read = http::is_retrieval(method) || method == "POST" || method == "QUERY";
  hop.directives = http::request_directives(hop.request.headers);
  const auto bypass =
      http::why_bypassed(hop.request, hop.directives, hop.cache_for > Seconds(0) && is_read);
  hop.bypasses = bypass || hop.cache_for < Seconds(0);
  hop.is_write = (!http::is_safe(method) && bypass == http::NotStored::method) ||
                 http::stands_for_another_method(hop.request.headers);
  if (hop.bypasses) {
    return hop;
  }
  hop.proxy_follows = wishes.follow_redirects && hop.cache_for > Seconds(0);
  hop.is_plain =
      hop.request.headers.empty() && hop.request.url == hop.name && hop.cache_for == Seconds(0);
  set_apart(wishes, token_header, hop);
  hop.part = part_for(hop);
  return hop;
}

std::string tie_to(std::string_view url) {
  return concat({kTieMark, digest_of(url)});
}

Hop with_stem(Hop hop, std::string stem) {
  hop.stem = std::move(stem);
  hop.part = part_for(hop);
  hop.is_plain = false;
  return hop;
}

std::string piece_range(uint64_t first, uint64_t span) {
  return concat({"bytes=", std::to_string(first), "-", std::to_string(first + span - 1)});
}

std::string part_at(Hop hop, uint64_t first) {
  hop.seen.headers.set("Range", piece_range(first, hop.slicing.span));
  return part_for(hop);
}

std::string mask_of(std::string_view secret) {
  return concat({http::kMask, digest_of(secret)});
}

std::string name_of(std::string_view url) {
  return http::has_any_secrets(url)
             ? concat({http::replace_shaped_secrets(http::resource_of(url), mask_of), "#",
                       digest_of(url)})
             : std::string(url);
}

std::optional<std::string> todays_name_for(std::string_view name) {
  const std::string_view url = name.substr(0, name.find('#'));
  const std::vector<std::string_view> secrets = http::shaped_secrets_in(url);
  if (std::all_of(secrets.begin(), secrets.end(), http::is_mask)) {
    return std::nullopt;
  }
  return url == name
             ? name_of(url)
             : concat({http::replace_shaped_secrets(url, mask_of), name.substr(url.size())});
}

std::string former_name_of(std::string_view url) {
  return http::has_secrets(url) ? concat({http::resource_of(url), "#", digest_of(url)})
                                : std::string(url);
}

}  // namespace larder::local
