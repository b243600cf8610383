/**
 * Larder's API. One port serves it over the framed or buffered transport, with the binary or
 * compact protocol, so a stock client works with its defaults. Calls may be pipelined; replies
 * come in order. After a timeout, close the connection: the late reply is still on its way.
 */

namespace c_glib Larder
namespace cpp larder.wire
namespace d larder
namespace erl larder
namespace go larder
namespace haxe larder
namespace java larder
namespace netstd Larder
namespace perl Larder
namespace php Larder
namespace py larder
namespace rb Larder

/** How a request was answered. After redirects it is the costliest outcome among the hops. */
enum Outcome {
  /** Fetched from the origin. */
  MISS = 1,
  /** Fresh in the cache; the origin was not asked. */
  HIT = 2,
  /** The origin confirmed the stored copy and sent no body. */
  REVALIDATED = 3,
  /** A stored copy past its freshness, where HTTP or the caller allows it. */
  STALE = 4,
  /** Shared another caller's origin fetch. */
  COALESCED = 5,
  /** The cache took no part: an unsafe method, or "Cache-Control: no-store" in the request. */
  BYPASS = 6,
}

enum ErrorCode {
  /** A malformed URL, method, header or message. Sending it again will not help. */
  INVALID_REQUEST = 1,
  /** The origin's address or host is not allowed, or the call needs the admin token. */
  FORBIDDEN = 2,
  /** The name did not resolve, the connection failed, or the certificate was not trusted. */
  ORIGIN_UNREACHABLE = 3,
  ORIGIN_TIMEOUT = 4,
  /** The origin's reply was cut short or malformed, or it redirected without end. */
  ORIGIN_BROKEN = 5,
  /** The call or the origin's reply is over a limit. Fetch a large body with Range headers. */
  TOO_LARGE = 6,
  /** The proxy is at a limit, or cannot do this just now. Try again after a pause. */
  OVERLOADED = 7,
  /** The proxy wants a token; see authenticate(). */
  UNAUTHENTICATED = 8,
}

struct Header {
  1: string name
  /** Binary, since HTTP allows bytes that are not UTF-8. */
  2: binary value
}

/** Headers of an earlier request, which the proxy was asked to remember. */
struct Recall {
  /** That Response's header_set. Keep it as secret as the headers. */
  1: binary header_set
  /** A bit for each of its first 63 headers that is to be sent, from the lowest. */
  2: i64 choice
}

struct Request {
  /** An http or https URL. "user:password@" becomes an Authorization header. */
  1: string url
  /** GET when unset. Without cache_for_seconds or a rule, other methods pass through. Writes invalidate. */
  2: optional string method
  /**
   * In order; a name may repeat. Cache-Control, conditional and Range headers work as in HTTP.
   * Content-Length and hop-by-hop headers are the proxy's business. A Host must be that of the URL.
   * A Larder-* header is refused: use authenticate() and cache_for_seconds.
   * Bodies come decompressed unless Accept-Encoding allows their coding.
   */
  3: optional list<Header> headers
  4: optional binary body
  /** For the whole call, redirects included. It cannot extend the proxy's --origin-timeout. */
  5: optional i32 timeout_ms
  /** True when unset. At most 10 are followed; credentials do not follow to another origin. */
  6: optional bool follow_redirects
  /** For a client with a cache of its own: asks for a Stamp. See watch(). */
  7: optional bool track
  /** With track: the body is left out if XXH3-64 of it, seeded with the status, equals this. */
  8: optional i64 known_digest
  /**
   * A successful answer to this same request, up to this old, will do, whatever the origin's headers
   * say. It works for GET, HEAD, POST and QUERY; such a POST is a read, and invalidates nothing.
   * "The same" takes in the body and every header but tracing and the like, so callers with
   * different tokens never share a copy. 0 is like unset. The operator may cap or forbid it.
   */
  9: optional i32 cache_for_seconds
  /** With track: adds the object to this listener's filter. See watchHeld(). */
  10: optional i64 listener
  /** The body may come compressed; see Response.inflated_size. */
  11: optional bool accepts_deflate
  /**
   * With accepts_deflate, after a reply that broke off: how many bytes of its body have arrived,
   * and their XXH3-64. If the body starts with them again it comes without them, and the header
   * Larder-Resumed says so.
   */
  12: optional i64 arrived_size
  13: optional i64 arrived_digest
  /**
   * With track and accepts_deflate: the body may come as its difference from an earlier one, its
   * base, which the caller still has; see Response.patched_digest. The base is the body with
   * base_digest, or else known_digest.
   */
  14: optional bool accepts_delta
  15: optional i64 base_digest
  /** With accepts_deflate: asks for Response.header_set. */
  16: optional bool remember_headers
  /**
   * These go ahead of headers, and url is then a path at their request's origin. A proxy that does
   * not know them sends nothing and fails with INVALID_REQUEST; then make the call in full.
   */
  17: optional Recall recall
  /**
   * The caller may send this call again, or elsewhere. If the proxy knows it to be a write, as some
   * GETs are, it sends nothing and fails with FORBIDDEN; then make the call once, without this.
   */
  18: optional bool may_repeat
}

/** Says which version a tracked response is, and from when on its holder will hear of a change. */
struct Stamp {
  /** These two are a place in the proxy's notices, to watch() from. */
  1: i64 epoch
  2: i64 sequence
  /** The name of the URL in notices. It is random, and tells others nothing. */
  3: i64 object_id
  /** How often the object had changed. */
  4: i64 changes
  /** The listener's filter that now has the object; unset if there is no room for one. */
  5: optional i32 filter
  /** The proxy's clock, in milliseconds since 1970, for a client whose own may be wrong. */
  6: optional i64 time_ms
}

struct Response {
  /** The origin's 404 or 500 is a Response, not a ProxyError. */
  1: i32 status
  /** The origin's headers, with Cache-Status (RFC 9211) and, from the cache, Age. */
  2: list<Header> headers
  3: binary body
  4: Outcome outcome
  /** Time since the origin produced or last confirmed this response. */
  5: i64 age_seconds
  /** Where the response came from; set only when redirects were followed. */
  6: optional string final_url
  /** Why a fetched response was not stored, such as "no-store" or "no-freshness". */
  7: optional string not_stored_reason
  /** With track, unless the response was redirected or overtaken by a change; then do not keep it. */
  8: optional Stamp stamp
  /** True when known_digest matched. */
  9: optional bool body_omitted
  /** If set, body is a zlib stream (RFC 1950) of this many bytes, which the headers describe. */
  10: optional i64 inflated_size
  /**
   * With track and cache_for_seconds: the age up to which the proxy would give this answer again.
   * It is unset for a write, a poll or a failure; then do not keep it.
   */
  11: optional i64 lifetime_ms
  /**
   * If set, body inflates, with the base as its dictionary, to a delta as in docs/design/formats.md. What
   * that makes of the base must have inflated_size bytes, and this digest as in known_digest.
   */
  12: optional i64 patched_digest
  /** Names all of the request's headers, in their order, and its origin. See Recall. */
  13: optional binary header_set
  /** With lifetime_ms: after any write of the caller's to that origin, ask the proxy again. */
  14: optional bool ends_with_writes
}

exception ProxyError {
  1: ErrorCode code
  /** For people: the cause and, where there is one, the remedy. */
  2: string message
}

struct PartitionStats {
  1: string name
  2: string policy
  3: i64 entries
  4: i64 used_bytes
  5: i64 capacity_bytes
  6: i64 evictions
}

/** What hits have saved besides origin requests. */
struct Saved {
  /** Body bytes that the origin did not have to send. Those that it only confirmed count too. */
  1: i64 bytes
  /** For each hit, the time that its copy had taken to fetch. */
  2: double seconds
  /** For each hit, the usage that an API's profile found in the answer. */
  3: i64 input_tokens
  4: i64 output_tokens
}

/** The disk or Redis behind the memory cache. */
struct TierStats {
  /** "disk" or "redis". */
  1: string name
  2: bool is_up
  /** Lookups after a miss in memory. */
  3: i64 hits
  4: i64 misses
  5: i64 writes
  6: i64 errors
  /** Purges and drops that it has yet to confirm. */
  7: i64 pending_invalidations
  /** These two are 0 for Redis. */
  8: i64 used_bytes
  9: i64 capacity_bytes
}

/** The counts of Stats, for the calls of one rule or profile. */
struct RuleStats {
  1: string name
  2: i64 origin_requests
  3: i64 origin_requests_avoided
  /** Origin requests that are in the rule's line now. */
  4: i64 queued
  5: optional Saved saved
}

/** Counts since the proxy started. */
struct Stats {
  1: string version
  2: i64 uptime_seconds
  /** Answered get, fetch and getDocument calls, by outcome in lower case. */
  3: map<string, i64> outcomes
  /** The share of those that were HIT, STALE or REVALIDATED, from 0 to 1. */
  4: double hit_ratio
  /** The same share, by body bytes. */
  5: double byte_hit_ratio
  /** Calls that ended in a ProxyError. */
  6: i64 errors
  7: i64 origin_requests
  8: i64 connections
  /** The partition named "default" comes first. */
  9: list<PartitionStats> partitions
  /**
   * Requests, and hops of redirected ones, that were answered with no origin request on their
   * account. Unlike hit_ratio it takes in COALESCED, and leaves out REVALIDATED.
   */
  10: optional i64 origin_requests_avoided
  11: optional list<RuleStats> rules
  12: optional Saved saved
  /** Those that have had a call. */
  13: optional list<RuleStats> profiles
  /** Unset if there is none. */
  14: optional TierStats tier
}

/** Set exactly one field. */
struct Selection {
  /** Every URL that starts with this, such as "https://example.com/api/". */
  1: optional string prefix
  /** Every response whose Surrogate-Key header has this word. */
  2: optional string tag
  3: optional bool everything
  /** The one copy with this ListedEntry.id. */
  4: optional string id
}

struct ListRequest {
  /** Only URLs that start with this. */
  1: optional string prefix
  /** The previous page's next_cursor; unset for the first page. */
  2: optional string cursor
  /** About how many entries a page should hold: 100 when unset, 1000 at most. */
  3: optional i32 limit
}

/** One stored response. A URL has one for each of its variants, and for each caller's own copy. */
struct ListedEntry {
  /** With digests in place of query values that look like credentials. purge() takes it as it is. */
  1: string url
  2: i32 status
  3: i64 body_bytes
  4: i64 age_seconds
  /** Negative once it is stale. */
  5: i64 ttl_seconds
  6: string partition
  /** It stays the same when the copy is renewed, on every proxy, and after a restart. */
  7: optional string id
  8: optional string method
  /** "memory", or "disk" or "redis" for a copy that is only there. */
  9: optional string place
  /** Since it last came into this proxy's memory. Unset unless it is there. */
  10: optional i64 hits
  /** For people: what tells it from the URL's other copies. It holds no text of a request's body. */
  11: optional string description
}

/** What may be shown of one copy. A caller's own has few headers and no body. */
struct ShownEntry {
  1: ListedEntry entry
  2: list<Header> headers
  /** Its first 64 KiB at the most, without a content coding. */
  3: optional binary body
  /** For people: why the body is left out or cut. Empty if it is whole. */
  4: string remark
  /** What its fetch took, and so what a hit saves. */
  5: Saved cost
}

struct Listing {
  /** In no particular order. A page may be empty although more follow. */
  1: list<ListedEntry> entries
  /** Unset on the last page. */
  2: optional string next_cursor
}

struct RecentRequest {
  /** The cursor of an earlier answer, for the calls that have ended since. */
  1: optional i64 since
  /** 20 when unset, 100 at most. If there are more, these are the latest. */
  2: optional i32 limit
  3: optional bool without_hits
}

/** A request that the proxy has answered, at either port. */
struct RecentCall {
  /** Of its end, in milliseconds since 1970. */
  1: i64 time_ms
  2: string method
  /** Without secrets, and cut at 512 bytes. */
  3: string url
  /** 0 if it had none. */
  4: i32 status
  /** The name of its Outcome or ErrorCode in lower case, or "cancelled". */
  5: string outcome
  6: i64 micros
  7: i64 body_bytes
  /** These are empty if there is none. */
  8: string rule
  9: string profile
  /** The ListedEntry.id of the copy that it used or made. */
  10: string id
  /** For people. It names the fields that differed from an earlier call's, and never their values. */
  11: string reason
  12: string remedy
}

struct RecentCalls {
  /** Oldest first. */
  1: list<RecentCall> calls
  2: i64 cursor
  /** Some that ended after RecentRequest.since are left out. */
  3: bool has_gap
}

struct Notice {
  1: i64 object_id
  /** False when the proxy has merely stopped tracking the object: confirm it before its next use. */
  2: bool changed
  /** Its place among all notices. Set when a filter may have left some out. */
  3: optional i64 sequence
}

struct Notices {
  /** The place after the last notice, to watch() from next. */
  1: i64 epoch
  2: i64 sequence
  /** Notices were lost, or the proxy restarted: confirm every copy before its next use. */
  3: bool gap
  4: list<Notice> notices
  /** For the next call of watchHeld(). */
  5: optional i32 filter
  /** As in Stamp. */
  6: optional i64 time_ms
}

/** Spares a client the notices about what it does not hold. */
struct Interest {
  /** A random number of the client's own. The proxy forgets it after a minute or two of silence. */
  1: i64 listener
  /** From a Stamp or Notices. If the proxy no longer has that filter, the answer is a gap. */
  2: optional i32 filter
  /**
   * In place of filter, after a pause: the lowest four bytes of up to 1024 object IDs, each with
   * its lowest byte first. They are added to the listener's present filter.
   */
  3: optional binary held
}

/** A response that a client holds. */
struct Copy {
  1: string url
  /** As in Request.known_digest. */
  2: i64 digest
  /** These two are from its Stamp. */
  3: i64 object_id
  4: i64 changes
  /** It was fetched without headers, so a proxy that has no record may fetch it to compare. */
  5: bool plain
  /** As in Request. It holds for the following copies of the batch too. */
  6: optional i64 listener
  /** This many bytes of the previous copy's URL go ahead of url; 255 at most. */
  7: optional i32 shared_bytes
}

struct Verdict {
  /** The copy's new stamp. Unset when the proxy cannot tell; then fetch with known_digest. */
  1: optional Stamp stamp
  /** 0 if the copy is current; 2147483647 if it differs by an unknown number of versions. */
  2: i32 versions_behind
}

struct RequestPart {
  /** Such as "the URL" or "header Authorization". */
  1: string name
  2: bool in_key
}

/** What became of one hop of a request. Its text is for people, and holds no secret. */
struct Explanation {
  /** As in the key. */
  1: string url
  2: string method
  /** The name of the rule that matched; empty if none did. */
  3: string rule
  4: list<RequestPart> parts
  /** 0 for a write, which is not sent. */
  5: i32 status
  6: Outcome outcome
  /** Whether the same request will now be answered without the origin. */
  7: bool kept
  /** If not, a word like those of Response.not_stored_reason. */
  8: string reason
  9: string why
  /**
   * The [rule.NAME] table that would keep it, in TOML; empty if none is needed or none would. It is
   * commented out for a POST that is not known to be a read.
   */
  10: string remedy
  /** The name of the API's profile; empty if there is none. */
  11: optional string profile
  /** "read", "write", "poll" or "unknown". */
  12: optional string kind
}

service CacheProxy {
  /** A GET with no headers that follows redirects. */
  Response get(1: string url) throws (1: ProxyError error)

  Response fetch(1: Request request) throws (1: ProxyError error)

  /**
   * Drops every stored variant of the URL; returns how many there were. A fetch that is under
   * way is not stored. The URLs that it has been seen to redirect to are purged too.
   * Needs an admin token if the proxy has any tokens.
   */
  i64 purge(1: string url) throws (1: ProxyError error)

  /** The body alone, whatever the status. Wire-compatible with clients of the gtrpc proxy. */
  binary getDocument(1: string url) throws (1: ProxyError error)

  Stats stats() throws (1: ProxyError error)

  /** Like purge(), for many URLs at once. */
  i64 purgeMatching(1: Selection selection) throws (1: ProxyError error)

  /** Pages through memory, and then the tier. Needs an admin token if the proxy has any tokens. */
  Listing listEntries(1: ListRequest request) throws (1: ProxyError error)

  /** By ListedEntry.id; INVALID_REQUEST if there is no such copy. Needs the same rights. */
  ShownEntry showEntry(1: string id) throws (1: ProxyError error)

  /** The latest requests, and why each missed. Needs the same rights. */
  RecentCalls recent(1: RecentRequest request) throws (1: ProxyError error)

  /** Presents the token or the admin token. It holds for the rest of this connection. */
  void authenticate(1: string token) throws (1: ProxyError error)

  /**
   * Returns the notices after a place, waiting for the first up to wait_ms (60 s at most). A purge,
   * a write or new content at the origin makes one notice for an object that was fetched with
   * track or confirmed since its last notice.
   */
  Notices watch(1: i64 epoch, 2: i64 sequence, 3: i32 wait_ms) throws (1: ProxyError error)

  /** Like watch(), but mostly for the objects that were fetched or confirmed with this listener. */
  Notices watchHeld(1: i64 epoch, 2: i64 sequence, 3: i32 wait_ms, 4: Interest interest)
      throws (1: ProxyError error)

  /** Says for each of at most 256 copies, in order, whether it is still current. */
  list<Verdict> confirm(1: list<Copy> copies) throws (1: ProxyError error)

  /** Does what fetch() does, except that it sends no write, and explains each hop. */
  list<Explanation> explain(1: Request request) throws (1: ProxyError error)
}
