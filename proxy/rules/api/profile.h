#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "larder/proxy/observe/metrics.h"
#include "larder/proxy/rules/api/condition.h"

namespace larder::proxy {

inline constexpr size_t kMostProfiles = 256;

/// The profile whose facts hold for every call, besides those of its own.
inline constexpr std::string_view kCommonProfile = "any";

/// The surest first, so that a batch is of the greatest kind in it.
enum class CallKind : uint8_t {
  lasting_read,  ///< No write changes its answer.
  listed_read,   ///< Any write of its caller's to that origin may change its answer.
  read,          ///< By its protocol or method alone.
  unknown,       ///< A lifetime makes it a read.
  unlisted,      ///< Its profile leaves it to HTTP.
  poll,
  write,
};

/// "read", "unknown", "poll" or "write".
std::string_view to_string(CallKind kind);

/// Some calls, such as "POST */responses if store == false" or "RPC eth_get*". A value type.
struct CallPattern {
  /// Throws UsageError.
  static CallPattern parse(std::string_view text, CallKind kind);

  /// `target` is the path, or the name of a JSON-RPC method if `asked` is "RPC".
  bool matches(std::string_view asked, std::string_view target) const {
    return asked == method && targets.match(target);
  }

  CallKind kind;
  std::string method;
  Alternatives targets;
  std::optional<Condition> condition;
};

/// An [api.NAME] table: what is known of one API. docs/reference/apis.md has its keys. A value
/// type.
struct Profile {
  std::string name;

  std::vector<Pattern> hosts;
  std::vector<Pattern> user_agents;

  std::vector<CallPattern> calls;
  std::vector<Pattern> graphql_paths;
  std::vector<Pattern> json_paths;
  bool lists_all_reads = true;
  std::vector<Pattern> quota_paths;  ///< Each path that matches has a quota of its own.
  std::string quota_member;          ///< As has each value of this member of a request.

  /// By name, in lower case; the values that say nothing, where an unset one stands for all.
  std::map<std::string, std::vector<std::optional<std::string>>, std::less<>> ignored_headers;
  std::vector<Pattern> ignored_cookies;
  std::vector<JsonPath> ignored_members;

  Conditions failures;
  Conditions transient;
  Conditions secrets;
  Conditions stream_events;
  Conditions stream_ends;

  std::optional<JsonPath> lifetime_ms;
  Conditions shared_if;
  std::vector<JsonPath> input_tokens;
  std::vector<JsonPath> output_tokens;

  /// Its conditions as they were written, so that a reload can tell a change.
  std::string source;
  std::shared_ptr<TrafficMetrics> metrics;  ///< Set when the proxy takes the profile up.
};

/// Null if there is none.
const Profile* profile_named(const std::vector<Profile>& profiles, std::string_view name);

/// An SDK says more about the dialect than a host, which may speak several. Null if none fits.
const Profile* profile_for(const std::vector<Profile>& profiles, std::string_view user_agent,
                           std::string_view host);

}  // namespace larder::proxy
