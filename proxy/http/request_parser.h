#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "larder/cache/http/headers.h"

namespace larder::proxy {

struct RequestHead {
  std::string method;
  std::string target;
  std::optional<std::string> host;
  http::Headers headers;  ///< All but Host.
  bool is_http_1_0 = false;
  bool keeps_alive = true;
};

struct RequestLimits {
  uint64_t target_bytes = 0;
  uint64_t header_bytes = 0;
  uint64_t body_bytes = 0;
};

/// Finds one HTTP/1 request, with Boost.Beast's parser, and refuses any whose end another parser
/// might find elsewhere. While the request is unfinished it holds no copy of the body. Every call
/// gets the bytes from the request's start on, and may throw Refusal. Not thread-safe.
class RequestParser {
 public:
  enum class Progress { nothing, head, whole };

  explicit RequestParser(RequestLimits limits);
  ~RequestParser();

  Progress advance(std::string_view bytes);

  /// Once the head is there. The parser keeps none of it.
  RequestHead take_head(std::string_view bytes);

  // Once the request is whole.
  size_t size() const { return position_; }
  std::vector<char> body(std::string_view bytes) const;

 private:
  class Beast;

  bool find_head(std::string_view bytes);
  void read_head(std::string_view bytes);
  std::string_view head_in(std::string_view bytes) const {
    return bytes.substr(start_, body_start_ - start_);
  }

  RequestLimits limits_;
  std::unique_ptr<Beast> beast_;  // Null until the head is there.
  size_t start_ = 0;              // After any empty lines.
  size_t body_start_ = 0;
  size_t line_start_ = 0;
  size_t position_ = 0;
  bool has_folded_line_ = false;
};

/// Like "Not Found".
std::string_view reason_phrase(int status);

}  // namespace larder::proxy
