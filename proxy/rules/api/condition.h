#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "larder/proxy/rules/api/json.h"
#include "larder/proxy/rules/pattern.h"

namespace larder::proxy {

/// Text such as "OK|ZERO_*", which matches what one of its patterns does, in any case.
/// A value type.
class Alternatives {
 public:
  explicit Alternatives(std::string_view text);
  bool match(std::string_view text) const;

 private:
  std::vector<Pattern> patterns_;
};

/// A place in a document, such as "choices.*.text". A value type.
class JsonPath {
 public:
  /// "." is the whole document. Throws UsageError.
  explicit JsonPath(std::string_view text);

  size_t depth() const { return steps_.size(); }
  bool leads_to(std::span<const std::string_view> path) const {
    return path.size() == steps_.size() && leads_through(path);
  }
  bool leads_through(std::span<const std::string_view> path) const;

 private:
  std::vector<std::vector<Pattern>> steps_;  // Each with its alternatives.
};

/// What a document may be like, such as "status == OK and not error". docs/reference/apis.md has
/// the language. A value type.
struct Condition {
  struct Term {
    enum class Test { is_set, equals, differs };

    JsonPath path;
    Test test = Test::is_set;
    Alternatives values;
    bool is_negated = false;
  };

  /// Throws UsageError.
  static Condition parse(std::string_view text);

  std::string text;
  std::vector<Term> terms;     ///< All must hold.
  bool is_about_body = false;  ///< And not only about the query or the headers.
};

using Conditions = std::vector<Condition>;

/// Finds which of some conditions hold for a document, from its values as they go by. The
/// conditions must outlive it. Not thread-safe.
class Survey {
 public:
  void ask(const Condition& condition);
  void ask(const Conditions& conditions);

  void note(const JsonValue& value);
  /// Something beside the document, such as "@event".
  void note(std::string_view name, std::string_view text);
  /// What has been noted so far holds for every document.
  void keep_values() { kept_ = met_.size(); }
  /// For the next document.
  void forget_values() { met_.resize(kept_); }

  bool holds(const Condition& condition) const;
  bool any_holds(const Conditions& conditions) const;

 private:
  bool is_met(const Condition::Term& term) const;

  std::vector<std::vector<const Condition::Term*>> asked_;  // By the depth of their paths.
  std::vector<const Condition::Term*> met_;
  size_t kept_ = 0;
};

}  // namespace larder::proxy
