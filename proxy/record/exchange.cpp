#include "larder/proxy/record/exchange.h"

#include <algorithm>
#include <charconv>

#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/proxy/body/decoder.h"
#include "larder/proxy/body/transforms.h"

namespace larder::proxy {
namespace {

// AWS's SDKs frame an upload so, to sign each chunk or to put a checksum behind the last.
std::optional<std::string> without_aws_chunks(std::string_view framed) {
  for (std::string plain;;) {
    size_t size = 0;
    const size_t start = framed.find("\r\n");
    if (start == std::string_view::npos ||
        std::from_chars(framed.data(), framed.data() + start, size, 16).ec != std::errc() ||
        size > framed.size() - start - 2) {
      return std::nullopt;
    }
    if (size == 0) {
      return plain;
    }
    plain += framed.substr(start + 2, size);
    framed.remove_prefix(std::min(start + size + 4, framed.size()));
  }
}

}  // namespace

bool remove_codings(http::Headers& headers, http::Body& body, bool is_whole) {
  std::vector<std::string_view> codings = headers.list("Content-Encoding");
  if (codings.empty() || body.empty()) {
    return true;
  }
  http::Body plain = body;
  // It is the outermost, wherever it stands in the list.
  if (std::erase(codings, "aws-chunked") > 0) {
    std::optional<std::string> bytes = without_aws_chunks(body.view());
    if (!bytes) {
      return false;
    }
    plain = http::Body(std::move(*bytes));
  }
  std::reverse(codings.begin(), codings.end());
  for (const std::string_view coding : codings) {
    if (is_one_of(coding, {"identity"})) {
      continue;
    }
    std::string bytes;
    const auto take = [&](std::string_view part) {
      return bytes.append(part).size() <= kLargestRecordedBody;
    };
    try {
      if (!can_decode(coding) || !decode_all(coding, plain.view(), take)) {
        return false;
      }
    } catch (const Error&) {
      if (is_whole) {
        return false;
      }
    }
    plain = http::Body(std::move(bytes));
  }
  body = plain;
  headers.remove("Content-Encoding");
  remove_digests(headers);
  return true;
}

void remove_digests(http::Headers& headers) {
  headers.remove_if([](std::string_view name) {
    return is_one_of(name, {"Content-Digest", "Content-MD5", "Digest", "Repr-Digest", "x-amz-crc32",
                            "x-goog-hash"}) ||
           to_lower(name).starts_with("x-amz-checksum-");
  });
}

std::string describe(const http::Request& request) {
  constexpr size_t kLongestUrl = 200;
  const std::string url = http::redact_url(request.url);
  return printable(concat(
      {request.method, " ", url.substr(0, kLongestUrl), url.size() > kLongestUrl ? "..." : ""}));
}

}  // namespace larder::proxy
