/* Larder's client for C, and so for JNI and Swift. Every function is thread-safe, except that
 * larder_close() must be a client's last call. Strings are UTF-8 and end with a zero byte. */
#ifndef LARDER_CLIENT_LARDER_H
#define LARDER_CLIENT_LARDER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct larder_client larder_client;
typedef struct larder_response larder_response;

/* 1 to 8 are the IDL's ErrorCode. */
typedef enum larder_code {
  LARDER_OK = 0,
  LARDER_INVALID_REQUEST = 1,
  LARDER_FORBIDDEN = 2,
  LARDER_ORIGIN_UNREACHABLE = 3,
  LARDER_ORIGIN_TIMEOUT = 4,
  LARDER_ORIGIN_BROKEN = 5,
  LARDER_TOO_LARGE = 6,
  LARDER_OVERLOADED = 7,
  LARDER_UNAUTHENTICATED = 8,
  LARDER_PROXY_UNREACHABLE = 100,
  LARDER_DEADLINE_EXCEEDED = 101,
  LARDER_PROTOCOL_ERROR = 102,
  LARDER_OFFLINE = 103,
  LARDER_BAD_ARGUMENT = 200, /* Also a folder that is in use or cannot be written. */
  LARDER_INTERNAL_ERROR = 201
} larder_code;

typedef enum larder_outcome {
  LARDER_MISS = 1,
  LARDER_HIT = 2,
  LARDER_REVALIDATED = 3,
  LARDER_STALE = 4,
  LARDER_COALESCED = 5,
  LARDER_BYPASS = 6
} larder_outcome;

typedef enum larder_keep {
  LARDER_KEEP_AUTOMATIC,
  LARDER_KEEP_ONCE,
  LARDER_KEEP_BRIEFLY,
  LARDER_KEEP_LASTING,
  LARDER_KEEP_PINNED
} larder_keep;

typedef enum larder_event {
  LARDER_SUSPEND,
  LARDER_RESUME,
  LARDER_WENT_OFFLINE,
  LARDER_WENT_ONLINE,
  LARDER_LOW_THROUGHPUT,
  LARDER_NORMAL_THROUGHPUT,
  LARDER_LOW_MEMORY
} larder_event;

/* The cause of this thread's last failure. It is good until the thread's next call. */
const char* larder_last_error(void);

/* `proxies` is HOST:PORT, or several with commas between them. `folder` may be NULL.
 * `settings` is NULL, or names and values in turn with NULL after the last: "token", "tls",
 * "ca-file", "timeout" and "tolerance", as in {"timeout", "10s", NULL}. */
larder_code larder_open(const char* proxies, const char* folder, uint64_t memory_bytes,
                        uint64_t flash_bytes, const char* const* settings, larder_client** client);
void larder_close(larder_client* client);

/* These block. On success, free the response with larder_response_free(). */
larder_code larder_get(larder_client* client, const char* url, larder_response** response);

/* `headers` is NULL, or names and values in turn with NULL after the last. */
larder_code larder_fetch(larder_client* client, const char* method, const char* url,
                         const char* const* headers, const void* body, size_t body_size,
                         larder_keep keep, larder_response** response);

/* The same, but a successful answer to this same GET, POST or QUERY, up to this many seconds old,
 * will do, whatever the origin's headers say. With 0 it is larder_fetch(). */
larder_code larder_fetch_cached(larder_client* client, const char* method, const char* url,
                                const char* const* headers, const void* body, size_t body_size,
                                larder_keep keep, int32_t cache_for_seconds,
                                larder_response** response);

larder_code larder_notify(larder_client* client, larder_event event);

/* Fetches copies that are behind, furthest first, until about this many bytes have come. */
larder_code larder_refresh(larder_client* client, uint64_t byte_budget);

/* Drops one URL's copy, or with NULL all of them. */
larder_code larder_forget(larder_client* client, const char* url);

int larder_response_status(const larder_response* response);
larder_outcome larder_response_outcome(const larder_response* response);
int64_t larder_response_age(const larder_response* response);
uint32_t larder_response_versions_behind(const larder_response* response);

/* These bytes have no zero after them, and live as long as the response. */
const char* larder_response_body(const larder_response* response, size_t* size);
/* The first header of that name, or NULL. */
const char* larder_response_header(const larder_response* response, const char* name, size_t* size);

void larder_response_free(larder_response* response);

#ifdef __cplusplus
}
#endif

#endif
