#include "larder/proxy/http/response_writer.h"

#include "larder/base/text.h"

namespace larder::proxy {
namespace {

using std::string_view_literals::operator""sv;

// One growth of the string for all parts, which appending each would not be.
template <class... Parts>
void write_line(std::string& text, const Parts&... parts) {
  const size_t start = text.size();
  text.resize(start + (parts.size() + ...) + 2);
  char* next = &text[start];
  ((next = std::copy(parts.begin(), parts.end(), next)), ...);
  std::copy_n("\r\n", 2, next);
}

void write_field(std::string& text, std::string_view name, std::string_view value) {
  write_line(text, name, ": "sv, value);
}

void write_start(std::string& text, const http::Response& response, bool keeps_length) {
  constexpr size_t kRoomForOurs = 128;
  text.reserve(text.size() + response.headers.bytes() + kRoomForOurs +
               std::min(response.body.size(), OutputQueue::kLargestCopiedBody));
  write_line(text, "HTTP/1.1 "sv, std::to_string(response.status), " "sv,
             reason_phrase(response.status));
  for (const http::Header header : response.headers) {
    // Trailers are not passed on, so none may be announced.
    if (!equals_ignoring_case(header.name, "Trailer") &&
        (keeps_length || !equals_ignoring_case(header.name, "Content-Length"))) {
      write_field(text, header.name, header.value);
    }
  }
}

}  // namespace

Framing framing_of_stream(const http::Response& head, const Manner& manner) {
  if (parse_unsigned(head.headers.first("Content-Length").value_or(""))) {
    return Framing::length;
  }
  return manner.is_http_1_0 ? Framing::closing : Framing::chunks;
}

void write_head(OutputQueue& output, const http::Response& response, const Manner& manner,
                Framing framing, std::optional<uint64_t> length) {
  std::string& text = output.own_bytes();
  write_start(text, response, framing == Framing::length && !length && response.status != 204);
  if (length) {
    write_field(text, "Content-Length", std::to_string(*length));
  } else if (framing == Framing::chunks) {
    write_field(text, "Transfer-Encoding", "chunked");
  }
  if (!manner.keeps_alive || framing == Framing::closing) {
    write_field(text, "Connection", "close");
  } else if (manner.is_http_1_0) {
    write_field(text, "Connection", "keep-alive");
  }
  text += "\r\n";
}

void write_whole(OutputQueue& output, const http::Response& response, const Manner& manner) {
  if (response.status == 204 || response.status == 304 ||
      (manner.is_for_head && response.body.empty())) {
    write_head(output, response, manner, Framing::length);
    return;
  }
  write_head(output, response, manner, Framing::length, response.body.size());
  if (!manner.is_for_head) {
    write_body_bytes(output, response.body, Framing::length);
  }
}

void write_interim(OutputQueue& output, const http::Response& response) {
  write_start(output.own_bytes(), response, false);
  output.own_bytes() += "\r\n";
}

void write_body_bytes(OutputQueue& output, const http::Body& bytes, Framing framing) {
  if (bytes.empty()) {
    return;
  }
  std::string& text = output.own_bytes();
  if (framing == Framing::chunks) {
    const std::string size = to_hex(bytes.size());
    text.append(size, size.find_first_not_of('0')).append("\r\n");
  }
  if (bytes.size() <= OutputQueue::kLargestCopiedBody) {
    text += bytes.view();
  } else {
    output.splice(text.size(), bytes);
  }
  if (framing == Framing::chunks) {
    text += "\r\n";
  }
}

void write_end_of_body(OutputQueue& output, Framing framing) {
  if (framing == Framing::chunks) {
    output.own_bytes() += "0\r\n\r\n";
  }
}

}  // namespace larder::proxy
