#pragma once

#include <functional>
#include <map>
#include <set>
#include <span>
#include <string>

#include "larder/proxy/record/exchange.h"
#include "larder/proxy/record/known_secrets.h"
#include "larder/proxy/record/marked_words.h"
#include "larder/proxy/record/secret_finder.h"

namespace larder::proxy {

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

/// A mark as in Exchange::caller. It tells a test's right password from its wrong one, and is too
/// short to guess either by.
std::string hint_at(const KnownSecrets& secrets);

/// From the answers of one call, unless its secrets made a difference. A new key then changes no
/// file.
void drop_needless_hints(std::span<Exchange> answers);

/// What tells the caller of a replayed request from others; see Exchange::caller.
std::set<std::string> caller_of(const http::Request& request);

/// Gives a replayed response the secrets of this request, where it had repeated the recorded one's.
void restore_secrets(const http::Request& request, http::Response& response);

}  // namespace larder::proxy
