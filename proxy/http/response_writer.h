#pragma once

#include <optional>

#include "larder/proxy/http/request_parser.h"
#include "larder/proxy/serve/output_queue.h"

namespace larder::proxy {

/// What a request decides about the form of its response. A value type.
struct Manner {
  static Manner of(const RequestHead& head) {
    return {head.method == "HEAD", head.is_http_1_0, head.keeps_alive};
  }

  bool is_for_head = false;
  bool is_http_1_0 = false;
  bool keeps_alive = false;
};

/// How the caller finds the end of a body.
enum class Framing { length, chunks, closing };

Framing framing_of_stream(const http::Response& head, const Manner& manner);

/// All but the body. Without a `length` the response's own Content-Length stands, if it has one.
void write_head(OutputQueue& output, const http::Response& response, const Manner& manner,
                Framing framing, std::optional<uint64_t> length = std::nullopt);

void write_whole(OutputQueue& output, const http::Response& response, const Manner& manner);

void write_interim(OutputQueue& output, const http::Response& response);

void write_body_bytes(OutputQueue& output, const http::Body& bytes, Framing framing);
void write_end_of_body(OutputQueue& output, Framing framing);

}  // namespace larder::proxy
