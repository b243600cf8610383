#include "larder/client/download.h"

#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/hash.h"
#include "larder/cache/http/answer.h"
#include "larder/cache/http/storing.h"

namespace larder {
namespace {

constexpr uint64_t kLargestRange = 2 * kMiB;
constexpr uint64_t kSmallestRange = 4 * kKiB;

[[noreturn]] void reject(const std::string& why) {
  throw Error(ErrorCode::origin_broken, why);
}

Response fetch_range(Client& client, Request request, uint64_t first, uint64_t length) {
  request.headers.add(
      "Range", concat({"bytes=", std::to_string(first), "-", std::to_string(first + length - 1)}));
  return client.fetch(request);
}

// The proxy's limit is not known, so this shrinks `length` until a range fits.
Response fetch_first_range(Client& client, const Request& request, const Error& too_large,
                           uint64_t& length) {
  for (length = kLargestRange; length >= kSmallestRange; length /= 8) {
    try {
      return fetch_range(client, request, 0, length);
    } catch (const Error& error) {
      if (error.code() != ErrorCode::too_large) {
        throw;
      }
    }
  }
  throw Error(too_large.code(), concat({too_large.what(), " (asking for ranges did not help)"}));
}

http::ContentRange range_of(const Response& part, uint64_t expected_first) {
  const auto range = http::parse_content_range(part.headers.first("Content-Range").value_or(""));
  if (part.status != 206 || !range || range->first != expected_first ||
      range->last - range->first + 1 != part.body.size()) {
    reject(concat({"the origin did not send the range that was asked for (status ",
                   std::to_string(part.status), "); the object may have changed, so try again"}));
  }
  return *range;
}

[[noreturn]] void reject_change() {
  reject("the object changed while it was being fetched by ranges; try again");
}

// If the earlier ranges are still the same after the last one has come, all are of one version.
void read_again(Client& client, Request request, uint64_t length, uint64_t end, uint64_t hash) {
  request.headers.add("Cache-Control", "no-cache");
  uint64_t again = 0;
  for (uint64_t received = 0; received < end;) {
    const Response part = fetch_range(client, request, received, length);
    received = range_of(part, received).last + 1;
    again = hash_bytes(part.body.view(), again);
  }
  if (again != hash) {
    reject_change();
  }
}

void download_by_ranges(Client& client, const Request& request, const Error& too_large,
                        const DownloadSink& sink) {
  uint64_t length = 0;
  Response part = fetch_first_range(client, request, too_large, length);
  const uint64_t total = range_of(part, 0).total;
  Response head = part;
  head.status = 200;
  head.body = {};
  head.headers.remove("Content-Range");
  head.headers.set("Content-Length", std::to_string(total));
  sink.start(head, total);
  sink.write(part.body.view());

  const bool has_version = http::has_validator(head.headers) || head.headers.has("Larder-Version");
  uint64_t hash_of_earlier = 0;
  for (uint64_t received = part.body.size(); received < total; received += part.body.size()) {
    hash_of_earlier = has_version ? 0 : hash_bytes(part.body.view(), hash_of_earlier);
    part.body = {};
    part = fetch_range(client, request, received, length);
    const auto same = [&](std::string_view name) {
      return part.headers.first(name) == head.headers.first(name);
    };
    if (range_of(part, received).total != total || !same("ETag") || !same("Last-Modified") ||
        !same("Content-Encoding") || !same("Larder-Version")) {
      reject_change();
    }
    sink.write(part.body.view());
  }
  if (!has_version) {
    read_again(client, request, length, total - part.body.size(), hash_of_earlier);
  }
}

}  // namespace

void download(Client& client, const Request& request, const DownloadSink& sink) {
  Response whole;
  try {
    whole = client.fetch(request);
  } catch (const Error& error) {
    if (error.code() != ErrorCode::too_large || request.method != "GET" ||
        request.headers.has("Range")) {
      throw;
    }
    download_by_ranges(client, request, error, sink);
    return;
  }
  sink.start(whole, whole.body.size());
  sink.write(whole.body.view());
}

}  // namespace larder
