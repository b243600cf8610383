#include "larder/proxy/record/call_key.h"

#include <array>

#include "larder/base/text.h"
#include "larder/cache/http/internal/query.h"
#include "larder/cache/http/vary.h"
#include "larder/proxy/record/exchange.h"
#include "larder/proxy/record/hiding.h"
#include "larder/proxy/record/secret_finder.h"
#include "larder/proxy/rules/digest.h"

namespace larder::proxy {
namespace {

constexpr std::array<std::string_view, 4> kChoosingHeaders = {"If-Modified-Since", "If-None-Match",
                                                              "If-Range", "Range"};

// They go with a signature, whose own header is a credential like any other.
bool dates_a_signature(std::string_view name) {
  return (is_signing_header(name) && !is_one_of(name, {"Authorization", "If-Match"})) ||
         is_one_of(name, {"x-ms-date"});
}

// A replay may have such a field where the recording has none.
bool is_credential(const Field& field) {
  return field.kind == Field::Kind::credential ||
         (field.kind == Field::Kind::parameter && !field.is_layout &&
          names_only_secrets(field.name.substr(name_of_parameter("").size())));
}

}  // namespace

CallKey::CallKey(const std::shared_ptr<const RuleBook>& book, http::Request asked)
    : request(std::move(asked)) {
  http::Url url = http::Url::parse_as_sent(request.url, nullptr);
  if (const std::string unsigned_url = without_signature(url.key()); unsigned_url != url.key()) {
    url = http::Url::parse(unsigned_url);
  }
  request.url = url.as_written();
  request.headers.remove_if([](std::string_view name) {
    return !http::is_token(name) || http::is_hop_by_hop(name) || dates_a_signature(name) ||
           is_one_of(name, {"Host", "Content-Length", "Expect", "Proxy-Authorization"});
  });
  remove_digests(request.headers);  // The body itself is compared, less its secrets.
  // A recording hides only some of the words, so calls are compared with all of them hidden.
  http::Request compared = request;
  hidden = hide_random_words(compared, *book);
  if (compared.url != request.url) {
    url = http::Url::parse_as_sent(compared.url, nullptr);
  }
  static const http::Rules kNoRules;
  const Plan plan = make_plan(book, std::move(url), compared, {},
                              [](const Key& /*key*/) -> const http::Rules& { return kNoRules; });
  meaning = plan.meaning;
  fields = fields_of(plan, kChoosingHeaders, SIZE_MAX);
  std::erase_if(fields, is_credential);
  // Such a header matches by its placeholder, which takes any value if it was surely a secret.
  for (const http::Header header : compared.headers) {
    if (may_name_something(header.name) && !http::is_harmless(header.name) &&
        keyed_part_of(plan, header)) {
      fields.push_back(
          {Field::Kind::header, "header " + to_lower(header.name), std::string(header.value)});
    }
  }
  if (const std::string_view dotted = plan.url.dotted_path(); !dotted.empty()) {
    fields.push_back({Field::Kind::path, "the path", std::string(dotted)});
  }
  std::ranges::stable_sort(fields, {}, &Field::name);
  // The profile goes by the first of these, and the body is read by the second.
  http::Headers kept;
  for (const http::Header header : request.headers) {
    if (is_one_of(header.name, {"User-Agent", "Content-Type"}) || is_choosing_header(header.name) ||
        (!http::is_harmless(header.name) && keyed_part_of(plan, header))) {
      kept.add(header.name, header.value);
    }
  }
  request.headers = std::move(kept);
}

std::string CallKey::digest(const Names& left_out, bool with_headers) const {
  Digest all;
  all.add(request.method);
  for (const Field& field : fields) {
    if (!left_out.contains(field.name) && (with_headers || field.kind != Field::Kind::header)) {
      all.add(field.name).add({&field.type, 1}).add(field.value);
    }
  }
  return all.hex();
}

bool is_choosing_header(std::string_view name) {
  return std::any_of(kChoosingHeaders.begin(), kChoosingHeaders.end(),
                     [&](std::string_view one) { return equals_ignoring_case(one, name); });
}

}  // namespace larder::proxy
