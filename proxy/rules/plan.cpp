#include "larder/proxy/rules/plan.h"

#include <array>
#include <utility>

#include "larder/base/text.h"
#include "larder/cache/http/freshness.h"
#include "larder/cache/http/internal/bypass.h"
#include "larder/cache/http/vary.h"
#include "larder/proxy/rules/digest.h"
#include "larder/proxy/rules/query.h"
#include "larder/proxy/rules/scope.h"

namespace larder::proxy {
namespace {

bool lists_method(const Rule& rule, std::string_view method) {
  const std::string_view name = method == "HEAD" ? "GET" : method;
  return rule.methods.empty() ? name == "GET"
                              : std::count(rule.methods.begin(), rule.methods.end(), name) > 0;
}

// A shared cache keeps nothing for a request with Authorization, though its caller's own may.
bool follows_own_terms(const RuleSettings& settings, const http::Request& request,
                       const Meaning& meaning) {
  if (!http::is_retrieval(request.method) || !request.body.empty()) {
    return meaning.profile != nullptr && meaning.is_read() && meaning.profile->lifetime_ms;
  }
  const bool is_known = meaning.profile != nullptr || settings.serves_one_user;
  return is_known && (meaning.kind == CallKind::poll ||
                      (meaning.is_read() && request.headers.has("Authorization")));
}

// What a rule ignores, it gives away.
Signature unignored_signature(const http::Request& request, const Plan& plan) {
  if (request.method != "GET" || !request.body.empty() || plan.meaning.kind >= CallKind::poll ||
      ignores_header(plan.rule.get(), "Authorization") ||
      !(contains(plan.url.target, '?') || request.headers.has("Authorization"))) {
    return Signature::none;
  }
  return signature_of(without_ignored(plan.url.key(), plan.rule.get()), request.headers);
}

void choose_basis(const RuleSettings& settings, const http::Request& request, const Wishes& wishes,
                  Plan& plan) {
  const std::string& method = request.method;
  const Meaning& meaning = plan.meaning;
  const Millis asked = wishes.cache_for.value_or(Millis(0));
  const Millis granted = std::min(asked, settings.max_cache_for.value_or(asked));
  const Rule* rule = plan.rule.get();
  if (wishes.led_from != nullptr && meaning.ids.size() < wishes.led_from->meaning.ids.size()) {
    return;  // Its answer has the IDs of a call that it no longer carries.
  }
  if (meaning.takes_a_lifetime() && granted > Millis(0) &&
      (http::is_retrieval(method) || is_query_method(method))) {
    plan.basis = Basis::caller;
    plan.lifetime = granted;
  } else if (plan.signature = unignored_signature(request, plan);
             plan.signature != Signature::none) {
    plan.basis = Basis::signature;
  } else if (rule != nullptr && rule->ttl && covers_call(*rule, method, meaning)) {
    plan.basis = Basis::ttl_rule;
    plan.lifetime = *rule->ttl;
  } else if (settings.cache_reads_for && meaning.kind <= CallKind::listed_read) {
    plan.basis = Basis::caller;
    plan.lifetime = *settings.cache_reads_for;
  } else if (rule != nullptr && rule->is_private && lists_method(*rule, method) &&
             meaning.kind < CallKind::poll) {
    plan.basis = Basis::private_rule;
  } else if (follows_own_terms(settings, request, meaning)) {
    plan.basis = Basis::profile;
  }
}

bool reads_what_writes_change(const Meaning& meaning) {
  return meaning.kind == CallKind::listed_read ||
         (meaning.kind == CallKind::read && meaning.protocol != CallProtocol::http);
}

// Such a path can fit a rule or a profile that is not meant for what the origin serves there.
bool climbs(std::string_view path) {
  return contains(path, "/../") || path.ends_with("/..");
}

void choose_bypass(const http::Request& request, const Wishes& wishes, Plan& plan) {
  const CallKind kind = plan.meaning.kind;
  plan.bypass = http::why_bypassed(request, plan.directives, plan.basis != Basis::origin);
  // The origin sees each such request, and so judges its If-Match.
  if (plan.basis == Basis::signature && plan.bypass == http::NotStored::conditional &&
      !request.headers.has("If-Unmodified-Since")) {
    plan.bypass.reset();
  }
  const bool is_for_its_method = plan.bypass == http::NotStored::method;
  plan.is_write = kind == CallKind::write || (kind == CallKind::unknown && is_for_its_method);
  // The method alone is reason enough for a PUT, say.
  const bool might_be_kept =
      (http::is_retrieval(request.method) || is_query_method(request.method)) &&
      !http::stands_for_another_method(request.headers);
  if (kind == CallKind::write && might_be_kept) {
    plan.bypass = http::NotStored::write;
  } else if (kind == CallKind::poll && (is_for_its_method || plan.basis == Basis::origin)) {
    plan.bypass = http::NotStored::poll;
  } else if (wishes.streams_body && !plan.bypass) {
    plan.bypass =
        plan.tunnel == Tunnel::none ? http::NotStored::too_large : http::NotStored::method;
  } else if (!plan.bypass && climbs(plan.url.dotted_path())) {
    plan.bypass = http::NotStored::dot_segments;
  }
}

void split_request(const http::Request& request, Plan& plan) {
  const bool is_callers = plan.basis != Basis::origin;
  plan.request = {.url = request.url, .method = request.method};
  for (const http::Header header : request.headers) {
    const bool withholds = (is_callers && !http::is_harmless(header.name)) ||
                           ignores_header(plan.rule.get(), header.name);
    (withholds ? plan.withheld : plan.request.headers).add(header.name, header.value);
  }
  if (!plan.meaning.ids.empty()) {
    plan.unsent_codings = join(request.headers.list("Accept-Encoding"), ", ");
    plan.request.headers.remove(http::kVerbatimField);
    plan.request.headers.remove("Accept-Encoding");  // Each caller's IDs go into the plain bytes.
  }
  if (is_query_method(request.method) || !request.body.empty()) {
    plan.query_method = std::exchange(plan.request.method, "GET");
    plan.query_body = request.body;
  }
}

void add_our_own_fields(const RuleSettings& settings, Plan& plan) {
  const bool is_callers = plan.basis != Basis::origin && !plan.bypass;
  http::Headers& headers = is_callers ? plan.withheld : plan.request.headers;
  if (!settings.client_certificate.empty()) {
    headers.add(kCertificateField, settings.client_certificate);
  }
  const auto address = plan.transit ? plan.transit->first("Forwarded") : std::nullopt;
  if (address && !ignores_header(plan.rule.get(), "Forwarded")) {
    headers.add(kAddressField, *address);
  }
}

bool tells_callers_apart(const http::Headers& headers) {
  bool found = false;
  for (const http::Header header : headers) {
    found = found || (!http::is_harmless(header.name) && !is_negotiation(header.name));
  }
  return found;
}

// No lifetime of the operator's is for a call that its profile does not list as a read. And a
// profile alone guesses none.
http::Rules rules_for(const Plan& plan, http::Rules rules) {
  const bool guesses_none = plan.basis >= Basis::profile || rules.default_ttl == Millis(0);
  if (plan.meaning.kind >= CallKind::unlisted || plan.basis >= Basis::profile) {
    rules.default_ttl = guesses_none ? std::optional(Millis(0)) : std::nullopt;
    rules.ttl_override.reset();
  }
  return rules;
}

void tie_to(const Plan* before, Plan& plan) {
  if (before != nullptr && (before->overrides() || !before->query_method.empty())) {
    plan.tied_to = std::make_shared<const Plan>(*before);
  }
  plan.answers_query = !plan.query_method.empty() || (plan.tied_to && before->answers_query);
}

void choose_keys(const std::string& key_url, const Wishes& wishes, Plan& plan) {
  if (plan.basis == Basis::origin) {
    plan.key = Key(key_url, shared_scope_of(plan));
    if (tells_callers_apart(plan.request.headers) || has_secrets(key_url)) {
      plan.own_key =
          Key(key_url, scope_of(plan, Scope::of_caller, plan.request.headers, &plan.secret));
    }
  } else {
    tie_to(plan.basis == Basis::signature ? nullptr : wishes.led_from, plan);
    plan.key = Key(plan.basis == Basis::signature ? without_signature(key_url) : key_url,
                   scope_of(plan, Scope::of_caller, plan.withheld, &plan.secret));
    if (plan.terms_are_in_body()) {
      plan.own_key = std::exchange(
          plan.key, Key(key_url, scope_of(plan, Scope::of_everyone, plan.withheld, nullptr)));
    }
  }
  if (plan.own_key) {
    plan.harmless = plan.request.headers;
    plan.harmless.remove_if(std::not_fn(http::is_harmless));
  }
}

}  // namespace

http::Request Plan::for_origin(http::Request seen) const {
  for (const http::Header header : withheld) {
    seen.headers.add(header.name, header.value);
  }
  if (seen.headers.has(kCertificateField) || seen.headers.has(kAddressField)) {
    seen.headers.remove_if(is_our_own_field);
  }
  for (const http::Header header : transit ? *transit : http::Headers()) {
    seen.headers.add(header.name, header.value);
  }
  if (!query_method.empty()) {
    seen.method = query_method;
    seen.body = query_body;
  }
  return seen;
}

Plan make_plan(const std::shared_ptr<const RuleBook>& book, http::Url url,
               const http::Request& request, const Wishes& wishes,
               const RulesOfPartition& rules_of) {
  Plan plan{.url = std::move(url),
            .book = book,
            .follows_redirects = wishes.follow_redirects,
            .tunnel = wishes.tunnel,
            .directives = http::request_directives(request.headers),
            .transit = wishes.transit};
  std::string key_url = plan.url.key();
  if (const Rule* rule = book->match(key_url)) {
    plan.rule = {book, rule};
    key_url = without_ignored(key_url, rule);
  }
  plan.meaning = meaning_of(request, plan.url, book->settings().profiles,
                            plan.rule ? std::string_view(plan.rule->api) : "", wishes.streams_body);
  choose_basis(book->settings(), request, wishes, plan);
  if (const auto wrote = plan.directives.wrote; wrote && reads_what_writes_change(plan.meaning)) {
    plan.directives.max_age = std::min(*wrote, plan.directives.max_age.value_or(*wrote));
  }
  if (plan.overrides()) {  // Its lifetime is no guess, so a write counts only through max-age.
    plan.directives.no_guess = false;
    plan.directives.wrote = plan.directives.wrote ? plan.directives.max_age : std::nullopt;
  }
  choose_bypass(request, wishes, plan);
  if (plan.bypass) {
    plan.request = request;
    add_our_own_fields(book->settings(), plan);
    plan.key = Key(key_url);
    return plan;
  }
  split_request(request, plan);
  add_our_own_fields(book->settings(), plan);
  choose_keys(key_url, wishes, plan);
  plan.rules = rules_for(plan, rules_of(plan.key));
  return plan;
}

std::string keyed_url_of(const Plan& plan) {
  const std::string url = without_ignored(plan.url.key(), plan.rule.get());
  return plan.basis == Basis::signature ? without_signature(url) : url;
}

std::string seal_for(const Plan& plan, const Key& home, const Key& entry) {
  const bool is_callers = plan.own_key ? home == plan.own_key : plan.basis != Basis::origin;
  return Digest()
      .add("seal")
      .add(is_callers ? plan.secret : "")
      .add(keyed_url_of(plan))
      .add(entry.text())
      .hex();
}

bool is_query_method(std::string_view method) {
  return method == "POST" || method == "QUERY";
}

bool covers_call(const Rule& rule, std::string_view method, const Meaning& meaning) {
  const bool is_listed = meaning.profile_was_chosen && meaning.kind <= CallKind::listed_read;
  return meaning.takes_a_lifetime() &&
         (lists_method(rule, method) || (rule.methods.empty() && is_listed));
}

// Without Accept-Encoding or Range the cache would give one caller's bytes to another.
bool ignores_header(const Rule* rule, std::string_view name) {
  return rule != nullptr && !rule->ignored_headers.empty() && !http::is_handled_by_caching(name) &&
         !is_our_own_field(name) && any_matches(rule->ignored_headers, to_lower(name));
}

std::optional<std::string> keyed_part_of(const Plan& plan, http::Header header) {
  const bool only_signs = plan.basis == Basis::signature && is_signing_header(header.name);
  return only_signs || ignores_header(plan.rule.get(), header.name)
             ? std::nullopt
             : plan.meaning.significant_part_of(header);
}

bool is_negotiation(std::string_view name) {
  return is_one_of(
      name, {"Accept", "Accept-Charset", "Accept-Encoding", "Accept-Language", "Content-Type"});
}

}  // namespace larder::proxy
