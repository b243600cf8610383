#include "larder/proxy/rules/remedy.h"

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/http/internal/bypass.h"
#include "larder/cache/http/redirect.h"
#include "larder/proxy/rules/keeping.h"
#include "larder/proxy/rules/query.h"

namespace larder::proxy {
namespace {

using http::NotStored;

constexpr Millis kSuggestedTtl = std::chrono::hours(1);

bool a_rule_could_help(const Plan& plan, const Observation& seen, NotStored reason) {
  const std::string& method = plan.request.method;
  if (reason == NotStored::method) {
    return plan.bypass && !http::stands_for_another_method(plan.request.headers) &&
           (method == "GET" || is_query_method(method));
  }
  const bool is_about_headers =
      reason == NotStored::no_store || reason == NotStored::is_private ||
      reason == NotStored::authorized || reason == NotStored::set_cookie ||
      reason == NotStored::vary_star || reason == NotStored::no_freshness ||
      reason == NotStored::no_cache || reason == NotStored::expired || reason == NotStored::status;
  if (!is_about_headers || plan.overrides() || seen.response == nullptr) {
    return false;
  }
  const Plan with_ttl{.basis = Basis::ttl_rule,
                      .lifetime = kSuggestedTtl,
                      .follows_redirects = plan.follows_redirects};
  const auto prepared =
      prepare_to_keep(with_ttl, plan.request, *seen.response, {seen.now, seen.now});
  return std::holds_alternative<http::StoredResponse>(prepared);
}

// That is the lesser step, since the origin still says for how long.
bool private_would_do(const Plan& plan, const Observation& seen) {
  if (seen.response == nullptr || plan.bypass) {
    return false;
  }
  const Plan privately{
      .basis = Basis::private_rule, .key = plan.key, .withheld = plan.request.headers};
  const auto prepared = prepare_to_keep(privately, {}, *seen.response, {seen.now, seen.now});
  const auto* stored = std::get_if<http::StoredResponse>(&prepared);
  return plan.basis == Basis::origin && stored != nullptr && stored->fresh_on_arrival;
}

// Named for the host and the path, so that the rules for two endpoints can stand in one file.
std::string name_for(std::string_view endpoint) {
  std::string name;
  for (const char c : endpoint.substr(endpoint.find(':'))) {
    if (is_letter(c) || is_digit(c)) {
      name += to_lower(c);
    } else if (!name.empty() && !name.ends_with('-')) {
      name += '-';
    }
  }
  name.resize(name.find_last_not_of('-') + 1);
  return name;
}

// A POST next door may well be a write, so its rule is for the one endpoint. Nor does a folder's
// page say anything about what is below it.
Rule rule_to_amend(const Plan& plan, const std::string& method) {
  const std::string url = plan.url.key();
  const std::string_view endpoint = without_query(url);
  Rule rule = plan.rule ? *plan.rule : Rule();
  const bool adds_method = !covers_method(rule, method);
  const std::string_view rest = endpoint.size() < url.size() ? "?*" : "";
  const Pattern pattern(concat({endpoint, adds_method || endpoint.ends_with('/') ? rest : "*"}));
  const auto is_as_narrow = [&](const Pattern& other) {
    return other.matches(url) && other.literal_size() >= pattern.literal_size();
  };
  if (!plan.rule ||
      (adds_method && std::none_of(rule.patterns.begin(), rule.patterns.end(), is_as_narrow))) {
    rule.name = name_for(endpoint);
    rule.patterns = {pattern};
  }
  return rule;
}

std::string line_of(std::string_view key, const std::vector<std::string>& values,
                    bool is_list = true) {
  std::vector<std::string> quoted;
  std::transform(values.begin(), values.end(), std::back_inserter(quoted), json_string);
  if (quoted.empty()) {
    return "";
  }
  const bool brackets = is_list || quoted.size() > 1;
  return concat({key, brackets ? " = [" : " = ", join(quoted, ", "), brackets ? "]\n" : "\n"});
}

std::string exactly(Millis time) {
  for (const auto& [unit, length] :
       {std::pair{"d", 86'400'000}, {"h", 3'600'000}, {"m", 60'000}, {"s", 1000}}) {
    if (time.count() % length == 0) {
      return std::to_string(time.count() / length) + unit;
    }
  }
  return std::to_string(time.count()) + "ms";
}

std::string as_toml(const Rule& rule) {
  std::string text = concat({"[rule.", rule.name, "]\n"});
  text += line_of("match", texts_of(rule.patterns), false);
  if (rule.ttl) {
    text += line_of("ttl", {exactly(*rule.ttl)}, false);
  }
  if (rule.is_private) {
    text += "private = true\n";
  }
  text += line_of("methods", rule.methods);
  text += line_of("ignore-query", texts_of(rule.ignored_query));
  text += line_of("ignore-headers", texts_of(rule.ignored_headers));
  if (rule.rate) {
    const std::string rate =
        concat({std::to_string(rule.rate->count), "/", exactly(rule.rate->period)});
    text += line_of("rate", {rate}, false);
  }
  if (rule.concurrency) {
    text += concat({"concurrency = ", std::to_string(*rule.concurrency), "\n"});
  }
  return text;
}

}  // namespace

std::vector<std::string> signature_parameters(const Plan& plan) {
  std::vector<std::string> names;
  bool is_signed = false;
  for (const Parameter& parameter : parameters_of(plan.key.url())) {
    const bool is_signature =
        is_one_of(parameter.name, {"X-Amz-Signature", "X-Goog-Signature", "Signature", "sig"});
    if (is_signature ||
        is_one_of(parameter.name, {"X-Amz-Date", "X-Goog-Date", "Expires", "st", "se"})) {
      names.emplace_back(parameter.name);
    }
    is_signed = is_signed || is_signature;
  }
  // A signature without a time is the same for the same URL.
  return is_signed && names.size() > 1 ? names : std::vector<std::string>();
}

std::string remedy_for(const Plan& plan, const Observation& seen, std::optional<NotStored> reason) {
  const std::vector<std::string> signature = signature_parameters(plan);
  if (reason ? !a_rule_could_help(plan, seen, *reason) : signature.empty()) {
    return "";
  }
  const std::string& method = plan.method();
  Rule rule = rule_to_amend(plan, method);
  for (const std::string& name : signature) {
    rule.ignored_query.emplace_back(name);
  }
  if (reason && private_would_do(plan, seen)) {
    rule.is_private = true;
  } else if (reason || plan.basis == Basis::caller) {
    rule.ttl = rule.ttl.value_or(kSuggestedTtl);
  }
  if (!covers_method(rule, method)) {
    if (rule.methods.empty() && plan.rule && (plan.rule->ttl || plan.rule->is_private)) {
      rule.methods.emplace_back("GET");
    }
    rule.methods.push_back(method);
  }
  return as_toml(rule);
}

}  // namespace larder::proxy
