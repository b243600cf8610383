#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "larder/base/clock.h"
#include "larder/cache/hash.h"
#include "larder/cache/http/message.h"

// What a proxy and its clients' caches tell each other to stay consistent (SACCS; Wang et al.).
// All are value types; idl/larder.thrift has their wire forms.
namespace larder::consistency {

/// A place in a proxy's stream of notices.
struct Position {
  uint64_t epoch = 0;     ///< Random, and new whenever the proxy has forgotten what it tracked.
  uint64_t sequence = 0;  ///< The number of notices so far.
};

/// Says which version a copy is, and from when on its holder will hear of a change.
struct Stamp {
  Position position;
  uint64_t object = 0;   ///< Random, so that it means nothing to those who never fetched the URL.
  uint64_t changes = 0;  ///< How often the object had changed.
  uint32_t filter = 0;   ///< The listener's filter that now has the object; 0 for none.
  std::optional<TimePoint> time;  ///< By the proxy's clock.
};

struct Notice {
  uint64_t object = 0;
  /// False when the proxy has merely stopped tracking the object.
  bool changed = true;
  uint64_t sequence = 0;  ///< Its number. 0 if none was left out of the list that it is in.
};

struct Notices {
  Position position;  ///< After the last of them.
  /// Some were lost, and there are none here.
  bool gap = false;
  std::vector<Notice> notices;
  uint32_t filter = 0;  ///< To listen through from now on; 0 for none.
  std::optional<TimePoint> time;
};

/// Enough of an object's ID for a filter.
inline uint32_t fingerprint_of(uint64_t object) {
  return static_cast<uint32_t>(object);
}

inline constexpr size_t kMostHeldFingerprints = 1024;

/// A client's question for notices.
struct Watch {
  Position after;
  uint64_t listener = 0;  ///< Random, and the client's own. With 0 it hears of everything.
  uint32_t filter = 0;    ///< The one that it relies on. With 0 it hears of everything.
  /// After a pause, in which the filter may have gone: what to put into the present one.
  std::optional<std::vector<uint32_t>> held;
};

/// A client's question whether its copy is still good.
struct Copy {
  std::string key;
  uint64_t digest = 0;
  uint64_t object = 0;
  uint64_t changes = 0;
  /// It was fetched without headers, so the proxy can fetch the same to compare.
  bool plain = false;
  uint64_t listener = 0;  ///< See Watch.
};

inline constexpr size_t kMostCopiesInBatch = 256;

/// Of a URL in a batch, with the one before it.
inline constexpr size_t kMostSharedBytes = 255;

/// Known to differ, by how many versions nobody knows.
inline constexpr uint32_t kFarBehind = INT32_MAX;

struct Verdict {
  /// The copy's own version, and the present position. Nothing if the proxy cannot tell.
  std::optional<Stamp> stamp;
  uint32_t versions_behind = 0;
};

/// Marks a reply whose body lacks the start that its caller has already. It is a header because
/// those come ahead of the body, and this reply may break off too.
inline constexpr std::string_view kResumedHeader = "Larder-Resumed";

/// The message with which a proxy turns away a write that its caller took for a read.
inline constexpr std::string_view kIsAWrite =
    "this call is a write; send it once, without may_repeat";

/// What a set of headers keeps of its request's URL: all before the slash after its host.
inline std::string_view start_of(std::string_view url) {
  return url.substr(0, url.find('/', std::min(url.find("://"), url.size()) + 3));
}

inline uint64_t digest_of(const http::Response& response) {
  return hash_bytes(response.body.view(), static_cast<uint64_t>(response.status));
}

}  // namespace larder::consistency
