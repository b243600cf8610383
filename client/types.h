#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "larder/base/clock.h"
#include "larder/base/error.h"
#include "larder/base/outcome.h"
#include "larder/cache/http/message.h"

// What goes into and comes out of a Client. All are value types; idl/larder.thrift has the details.
namespace larder {

struct ConnectionOptions {
  /// HOST:PORT of each proxy. Calls go to one of them, and move to the next when it fails.
  std::vector<std::string> proxies = {"127.0.0.1:9090"};
  /// For a whole call: name lookup, connecting, retries, sending and receiving.
  Millis timeout = Seconds(60);
  /// Further rounds over the proxies after a connection fails. A write or purge that may have
  /// reached a proxy is never sent again.
  int retries = 2;
  std::string token;
  bool tls = false;
  std::string ca_file;  ///< The authorities for the proxy's certificate; empty for the system's.
};

struct Request {
  std::string url;
  std::string method = "GET";
  http::Headers headers;
  http::Body body;
  std::optional<Millis> timeout;  ///< In place of the client's.
  bool follow_redirects = true;
};

struct Response {
  int status = 0;  ///< The origin's 404 or 500 is a response, not an Error.
  http::Headers headers;
  http::Body body;
  Outcome outcome = Outcome::miss;
  Seconds age{};
  std::string final_url;  ///< Empty unless redirects were followed.
  std::string not_stored_reason;
};

struct PartitionStats {
  std::string name;
  std::string policy;
  int64_t entries = 0;
  int64_t used_bytes = 0;
  int64_t capacity_bytes = 0;
  int64_t evictions = 0;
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
};

struct ListedEntry {
  std::string url;
  int status = 0;
  int64_t body_bytes = 0;
  Seconds age{};
  Seconds time_to_live{};
  std::string partition;
};

struct Listing {
  std::vector<ListedEntry> entries;
  std::optional<std::string> next_cursor;  ///< Nothing on the last page.
};

}  // namespace larder
