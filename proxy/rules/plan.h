#pragma once

#include <functional>
#include <memory>

#include "larder/cache/http/directives.h"
#include "larder/cache/http/internal/decision.h"
#include "larder/cache/http/storing.h"
#include "larder/proxy/rules/key.h"
#include "larder/proxy/rules/rule_book.h"

namespace larder::proxy {

/// Who says how long a copy may be used.
enum class Basis {
  origin,        ///< Its headers, as a shared cache reads them.
  private_rule,  ///< Its headers, as the caller's own cache would read them.
  ttl_rule,
  caller,  ///< With cache_for.
};

struct Plan;

/// What the caller asks for, besides the request itself.
struct Wishes {
  std::optional<Millis> cache_for;
  bool follow_redirects = true;
  /// The hop that redirected here, or null. An origin may send different questions to one URL for
  /// their answers, so after an override a copy is for the request that led to it.
  const Plan* led_from = nullptr;
  /// Headers about the way that the request took, which only the origin gets. May be null.
  std::shared_ptr<const http::Headers> transit;
  /// The caller is an app with a cache of its own. Its origin was written for private caches, and
  /// need not have said that an answer depends on a cookie.
  bool is_device = false;
};

/// What the operator and the caller ask for, as one value for one hop of a request.
///
/// On any basis but the origin's, a copy belongs to its caller. The method, the body and every
/// header that is not harmless then go into the key's digest, and are withheld from `request`. So
/// the rest of the cache sees an anonymous GET, and has no secret that it could store or mix up.
/// Immutable once it is made.
struct Plan {
  http::Url url;
  std::shared_ptr<const Rule> rule;  ///< Null when none matches.
  Basis basis = Basis::origin;
  Millis lifetime{};  ///< Of a success, from its receipt; see overrides().
  bool follows_redirects = true;
  /// False once a copy that is kept in pieces has turned out to lack some.
  bool takes_pieces = true;

  /// Why the cache takes no part, if it does not.
  std::optional<http::NotStored> bypass;
  /// Whether it may change something at the origin.
  bool is_write = false;

  Key key;
  /// Where a response goes in place of `key` if it gets its lifetime from --default-ttl or a
  /// partition. That is not known until it arrives. Unset if there is nothing to keep apart.
  std::optional<Key> own_key;
  http::Rules rules;  ///< Those of the key's partition.

  http::Request request;  ///< As the cache sees it.
  http::Directives directives;

  // What the origin gets besides.
  http::Headers withheld;
  std::shared_ptr<const http::Headers> transit;  ///< May be null.
  std::string query_method;  ///< Empty unless it is a POST or the like, which `request` hides.
  http::Body query_body;

  /// Whether `lifetime` holds, whatever the origin says.
  bool overrides() const { return basis == Basis::ttl_rule || basis == Basis::caller; }

  bool is_reload() const { return http::is_reload(directives); }

  /// The caller's.
  const std::string& method() const { return query_method.empty() ? request.method : query_method; }

  /// `seen` is `request`, perhaps with other validators.
  http::Request for_origin(http::Request seen) const;
};

using PlanPtr = std::shared_ptr<const Plan>;
using RulesOfPartition = std::function<const http::Rules&(const Key&)>;

/// The request must have been vetted, and have the URL's credentials as a header.
Plan make_plan(const std::shared_ptr<const RuleBook>& book, http::Url url,
               const http::Request& request, const Wishes& wishes,
               const RulesOfPartition& rules_of);

/// POST and QUERY, which may be reads that have their question in the body.
bool is_query_method(std::string_view method);

bool covers_method(const Rule& rule, std::string_view method);

/// Whether the rule, which may be null, leaves this header out of the key.
bool ignores_header(const Rule* rule, std::string_view name);

/// Headers that choose a form of the response, and are no secret.
bool is_negotiation(std::string_view name);

}  // namespace larder::proxy
