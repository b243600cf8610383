#pragma once

#include <string>
#include <string_view>

#include "larder/cache/http/message.h"
#include "larder/proxy/core/memory_budget.h"
#include "larder/proxy/core/settings.h"
#include "larder/proxy/origin/body_buffer.h"
#include "larder/proxy/origin/response_decoder.h"

namespace larder::proxy {

/// Builds a response from header lines and body pieces, within the limits. Its members throw Error
/// with a message that reads on from the origin's name. Not thread-safe.
class ResponseReader {
 public:
  /// It reads the response to the decoder's request().
  ResponseReader(const ResponseDecoder& decoder, const MessageLimits& limits, MemoryBudget& budget);

  /// Takes status lines and blank lines too. Interim responses and trailers are left out.
  void add_header_line(std::string_view line);
  void add_body(std::string_view piece) { body_.add(piece); }

  /// Whether any part of a final response has come.
  bool has_begun() const { return response_.status != 0; }
  bool headers_complete() const { return headers_complete_; }
  const http::Response& head() const { return response_; }

  /// The whole response: no hop-by-hop headers, a Date, and a body that agrees with its headers.
  http::Response finish(TimePoint received);

 private:
  void add_field();
  void end_headers();
  void check_body_without_length() const;
  bool is_whole_coding() const;
  bool expects_body() const;

  const ResponseDecoder& decoder_;
  const MessageLimits& limits_;
  MemoryBudget& budget_;
  MemoryBudget::Lease header_lease_;
  http::Response response_;
  std::string field_;  // The latest one, which a folded line may continue.
  BodyBuffer body_;
  std::optional<uint64_t> declared_length_;
  uint64_t header_bytes_ = 0;
  size_t header_count_ = 0;
  bool is_http1_ = false;
  bool folded_ = false;
  bool headers_complete_ = false;
};

}  // namespace larder::proxy
