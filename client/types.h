#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "larder/base/clock.h"
#include "larder/base/error.h"
#include "larder/base/outcome.h"
#include "larder/cache/http/message.h"
#include "larder/client/transport.h"

// What goes into and comes out of a Client. All are value types; idl/larder.thrift has the details.
namespace larder {

struct ConnectionOptions {
  /// HOST:PORT of each proxy. Calls go to one of them, and move to the next when it fails.
  /// Without a local cache, fetches are spread over the addresses of that one's name.
  std::vector<std::string> proxies = {"127.0.0.1:9090"};
  /// For a whole call: name lookup, connecting, retries, sending and receiving.
  Millis timeout = Seconds(60);
  /// Further rounds over the proxies after a connection fails. A write or purge that may have
  /// reached a proxy is never sent again.
  int retries = 2;
  std::string token;
  bool tls = false;
  std::string ca_file;  ///< The authorities for the proxy's certificate; empty for the system's.
  /// If it is set, calls go through it in place of `proxies`, and `tls` must be off.
  std::shared_ptr<Transport> transport;
};

/// A cache on the device. docs/reference/phone-client.md explains it.
struct LocalCacheOptions {
  std::string folder;  ///< Empty to keep nothing on flash.
  uint64_t memory_bytes = 8 << 20;
  uint64_t flash_bytes = 64 << 20;
  /// How many versions behind the proxy a copy may be and still be served, as STALE.
  uint32_t tolerance = 0;
  /// Whether to listen for changes, on a thread and a connection. Without, each use of a copy
  /// costs one small confirmation.
  bool watch = true;
  uint32_t confirm_batch = 256;  ///< How many uncertain copies to confirm at once; 1 to 256.
  std::string policy = "lru";    ///< For memory.
  const Clock* clock = &system_clock();
  std::string token_header = "Authorization";  ///< The one that Request::account stands for.
};

/// Where the local cache should keep a response.
enum class Keep {
  automatic,
  once,     ///< In memory, and dropped first.
  briefly,  ///< In memory.
  lasting,  ///< On flash too.
  pinned,   ///< On flash and served offline, until a newer 200 replaces it or it is forgotten.
};

/// What the system tells an app.
enum class Event {
  suspend,
  resume,
  offline,
  online,
  low_throughput,
  normal_throughput,
  low_memory
};

/// Counts since the client was made.
struct LocalCacheStats {
  uint64_t hits = 0;       ///< Answered without the network.
  uint64_t confirmed = 0;  ///< Answered from a copy that the proxy had just confirmed.
  uint64_t downloads = 0;
  uint64_t downloaded_bytes = 0;
  uint64_t confirm_calls = 0;
  uint64_t invalidations = 0;
  uint64_t flash_writes = 0;
  uint64_t flash_written_bytes = 0;
  uint64_t memory_used_bytes = 0;
  uint64_t flash_used_bytes = 0;
};

class Latch;

/// Ends the calls that are given it, which then throw Error (cancelled). A cancelled write may have
/// taken effect. Copies share their state. Thread-safe.
class Cancellation {
 public:
  Cancellation();

  void cancel() const;

 private:
  friend class Client;
  std::shared_ptr<Latch> latch_;
};

struct Request {
  std::string url;
  std::string method = "GET";
  http::Headers headers;
  http::Body body;
  std::optional<Millis> timeout;  ///< In place of the client's.
  bool follow_redirects = true;
  Keep keep = Keep::automatic;
  /// A successful answer to this same request, up to this old, will do, whatever the origin says.
  /// For GET, HEAD, POST and QUERY. Zero follows the origin's headers.
  Seconds cache_for{};
  /// Who the request's token is for. The local cache then keeps copies by this in place of the
  /// token, so they outlast its refresh. It never leaves the device.
  std::string account;
  std::optional<Cancellation> cancellation;
  /// For an app that follows redirects itself: the first URL on the way here that answered 302, 303
  /// or 307. A pin is then kept for that URL. It never leaves the device.
  std::string redirected_from;
};

struct Response {
  int status = 0;  ///< The origin's 404 or 500 is a response, not an Error.
  http::Headers headers;
  http::Body body;
  Outcome outcome = Outcome::miss;
  Seconds age{};
  std::string final_url;  ///< Empty unless redirects were followed.
  std::string not_stored_reason;
  bool from_device = false;      ///< The body came out of the local cache.
  uint32_t versions_behind = 0;  ///< Within the local cache's tolerance.
  bool unconfirmed = false;      ///< It is a copy, and the proxy could not be asked about it.
  bool expired = false;     ///< It is a copy that is past its lifetime, or known to have changed.
  std::string pin_failure;  ///< Why it is not pinned, if it was to be and is not.
};

struct PartitionStats {
  std::string name;
  std::string policy;
  int64_t entries = 0;
  int64_t used_bytes = 0;
  int64_t capacity_bytes = 0;
  int64_t evictions = 0;
};

/// What hits have saved besides origin requests.
struct Saved {
  int64_t bytes = 0;
  double seconds = 0;
  int64_t input_tokens = 0;
  int64_t output_tokens = 0;
};

struct TierStats {
  std::string name;
  bool is_up = false;
  int64_t hits = 0;
  int64_t misses = 0;
  int64_t writes = 0;
  int64_t errors = 0;
  int64_t pending_invalidations = 0;
  int64_t used_bytes = 0;  ///< This and the next are 0 for Redis.
  int64_t capacity_bytes = 0;
};

/// Of one rule or profile.
struct RuleStats {
  std::string name;
  int64_t origin_requests = 0;
  int64_t origin_requests_avoided = 0;
  int64_t queued = 0;
  Saved saved;
};

struct Stats {
  std::string version;
  Seconds uptime{};
  std::map<std::string, int64_t> outcomes;
  double hit_ratio = 0;
  double byte_hit_ratio = 0;
  int64_t errors = 0;
  int64_t origin_requests = 0;
  int64_t connections = 0;
  std::vector<PartitionStats> partitions;
  int64_t origin_requests_avoided = 0;
  std::vector<RuleStats> rules;
  Saved saved;
  std::vector<RuleStats> profiles;
  std::optional<TierStats> tier;
};

/// What became of one hop of a request.
struct Explanation {
  std::string url;
  std::string method;
  std::string rule;
  std::vector<std::string> in_key;
  std::vector<std::string> not_in_key;
  int status = 0;
  Outcome outcome = Outcome::bypass;
  bool kept = false;
  std::string reason;
  std::string why;
  std::string remedy;
  std::string profile;
  std::string kind;  ///< "read", "write", "poll" or "unknown".
};

struct ListedEntry {
  std::string url;
  int status = 0;
  int64_t body_bytes = 0;
  Seconds age{};
  Seconds time_to_live{};
  std::string partition;
  std::string id;
  std::string method;
  std::string place;            ///< "memory", or "disk" or "redis" if it is only there.
  std::optional<int64_t> hits;  ///< Since it came into the proxy's memory, if it is there.
  std::string description;      ///< What tells it from the URL's other copies.
};

/// What may be shown of one copy.
struct ShownEntry {
  ListedEntry entry;
  http::Headers headers;
  std::optional<std::string> body;  ///< Its first 64 KiB at the most.
  std::string remark;               ///< Why the body is left out or cut.
  Saved cost;
};

struct RecentCall {
  TimePoint time;  ///< Of its end.
  std::string method;
  std::string url;  ///< Without secrets.
  int status = 0;
  std::string outcome;  ///< The name of its Outcome, or of its ErrorCode.
  Micros elapsed{};
  int64_t body_bytes = 0;
  std::string rule;
  std::string profile;
  std::string id;  ///< Of the copy that it used or made, if any.
  std::string reason;
  std::string remedy;
};

struct RecentCalls {
  std::vector<RecentCall> calls;  ///< Oldest first.
  int64_t cursor = 0;
  bool has_gap = false;  ///< Some that came after the former cursor are left out.
};

struct Listing {
  std::vector<ListedEntry> entries;
  std::optional<std::string> next_cursor;  ///< Nothing on the last page.
};

}  // namespace larder
