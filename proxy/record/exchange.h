#pragma once

#include <optional>
#include <set>
#include <string>

#include "larder/base/error.h"
#include "larder/base/units.h"
#include "larder/cache/http/message.h"

namespace larder::proxy {

inline constexpr uint64_t kLargestRecordedBody = 64 * kMiB;

/// A request and what came of it. Its bodies have no content coding, unless their headers name one.
/// A value type.
struct Exchange {
  enum class Ending {
    whole,
    failed,     ///< With `error`, before the head or within the body.
    abandoned,  ///< Its caller left, after `waited`.
    lacking,    ///< The body is not in the recording, and the message of `error` says why.
  };

  http::Request request;
  http::Response response;  ///< Its status is 0 if there was none.
  Ending ending = Ending::whole;
  std::optional<Error> error;
  Millis waited{};
  /// What tells apart calls that differ only in a credential: the placeholders of the secrets that
  /// responses had handed out, a digest of the user of Basic authentication, and "$" with the
  /// name of each variable that held one, or else hint_at() them.
  std::set<std::string> caller;
};

/// Takes the body out of its content codings. Returns false, and changes nothing, if it cannot.
/// Unless it `is_whole`, it may end anywhere.
bool remove_codings(http::Headers& headers, http::Body& body, bool is_whole);

/// The checksums of bytes that have been changed.
void remove_digests(http::Headers& headers);

/// Like "POST https://example.com/items", for a message.
std::string describe(const http::Request& request);

}  // namespace larder::proxy
