#pragma once

#include <bitset>
#include <functional>
#include <map>
#include <set>
#include <string>

#include "larder/proxy/record/exchange.h"
#include "larder/proxy/record/marked_words.h"
#include "larder/proxy/record/secret_finder.h"

namespace larder::proxy {

/// Secrets by their values, to find them wherever they are repeated. Not thread-safe.
class KnownSecrets {
 public:
  /// A value keeps its first name. A name that is taken gets a number.
  void add(std::string_view value, std::string_view name);

  /// It is searched for in this spelling alone.
  void add_as_spelled(std::string_view value);

  /// Null for a value that is not known.
  const std::string* name_of(std::string_view value) const;
  const std::map<std::string, std::string, std::less<>>& names() const { return names_; }

  /// Whole words, as they are or escaped. The longest of those that start at one place counts.
  /// Each `name` is the secret's own value.
  FoundSecrets find_in(std::string_view text) const;

 private:
  static constexpr size_t kFilterBits = 1 << 16;

  void add_spelling(std::string spelling, const std::string& value);

  std::map<std::string, std::string, std::less<>> names_;
  std::map<std::string, int> uses_of_names_;
  std::map<std::string, const std::string*, std::less<>> spellings_;
  std::bitset<kFilterBits> starts_;
};

using StandIn = std::function<std::string(const FoundSecret&)>;

/// The secrets are views into the text.
std::string replaced(std::string_view text, const FoundSecrets& secrets, const StandIn& stand_in);

/// A model repeats a secret a few letters at a time, under the same member of each event. The first
/// of those gets the stand-in. A body that is no stream stays as it is.
std::string without_split_secrets(std::string body, const http::Headers& headers,
                                  const KnownSecrets& secrets, const StandIn& stand_in);

/// Those of one request, each under a name of its own.
KnownSecrets secrets_of(const http::Request& request);

/// Puts placeholders in the place of every secret of a set of calls. It must first have learnt them
/// all, since a later call may show that an earlier answer had one. Not thread-safe.
class Scrubber {
 public:
  void learn_variable(std::string_view name, std::string_view value);
  void learn(const Exchange& exchange);

  void scrub(Exchange& exchange) const;

 private:
  // A random value in the answer to a POST.
  struct Made {
    std::string name;
    bool took_secret = false;
  };

  std::string scrubbed(std::string_view text, const KnownSecrets& own,
                       const std::function<FoundSecrets(std::string_view)>& find) const;
  void scrub(http::Headers& headers, http::Body& body, const KnownSecrets& own, Side side) const;

  void learn_what_is_brought_back(const http::Request& request, bool has_secret);
  std::string placeholder(std::string_view name, std::string_view value) const;
  void note_doubt(std::string_view value, FoundSecret::Doubt doubt);

  KnownSecrets known_;
  // The least that there is about each value of a request.
  std::map<std::string, FoundSecret::Doubt, std::less<>> doubts_;
  std::set<std::string, std::less<>> issued_;  // By a response, to a call that had not sent them.
  std::map<std::string, Made, std::less<>> made_;
  MarkedWords marked_;
};

/// What tells the caller of a replayed request from others; see Exchange::caller.
std::set<std::string> caller_of(const http::Request& request);

/// Gives a replayed response the secrets of this request, where it had repeated the recorded one's.
void restore_secrets(const http::Request& request, http::Response& response);

}  // namespace larder::proxy
