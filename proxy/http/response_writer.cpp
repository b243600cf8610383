#include "larder/proxy/http/response_writer.h"

#include "larder/base/copy_text.h"
#include "larder/base/text.h"

namespace larder::proxy {
namespace {

// Writes a head through a bare pointer, into room that was made for all of it.
class HeadWriter {
 public:
  HeadWriter(std::string& text, const http::Response& response, bool keeps_length) : text_(text) {
    constexpr size_t kRoomForOurs = 192;
    const size_t start = text.size();
    const size_t end = start + response.headers.bytes() + kRoomForOurs;
    text.reserve(end + std::min(response.body.size(), OutputQueue::kLargestCopiedBody));
    text.resize(end);
    next_ = &text[start];
    put("HTTP/1.1 ").put(std::to_string(response.status)).put(" ");
    put(reason_phrase(response.status)).put("\r\n");
    for (const http::Header header : response.headers) {
      // Trailers are not passed on, so none may be announced.
      if (!equals_ignoring_case(header.name, "Trailer") &&
          (keeps_length || !equals_ignoring_case(header.name, "Content-Length"))) {
        field(header.name, header.value);
      }
    }
  }

  // There is room for two of ours.
  void field(std::string_view name, std::string_view value) {
    put(name).put(": ").put(value).put("\r\n");
  }

  void end() {
    put("\r\n");
    text_.resize(static_cast<size_t>(next_ - text_.data()));
  }

 private:
  HeadWriter& put(std::string_view part) {
    next_ = copy_text(part, next_);
    return *this;
  }

  std::string& text_;
  char* next_ = nullptr;
};

}  // namespace

Framing framing_of_stream(const http::Response& head, const Manner& manner) {
  if (parse_unsigned(head.headers.first("Content-Length").value_or(""))) {
    return Framing::length;
  }
  return manner.is_http_1_0 ? Framing::closing : Framing::chunks;
}

void write_head(OutputQueue& output, const http::Response& response, const Manner& manner,
                Framing framing, std::optional<uint64_t> length) {
  HeadWriter head(output.own_bytes(), response,
                  framing == Framing::length && !length && response.status != 204);
  if (length) {
    head.field("Content-Length", std::to_string(*length));
  } else if (framing == Framing::chunks) {
    head.field("Transfer-Encoding", "chunked");
  }
  if (!manner.keeps_alive || framing == Framing::closing) {
    head.field("Connection", "close");
  } else if (manner.is_http_1_0) {
    head.field("Connection", "keep-alive");
  }
  head.end();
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
  HeadWriter(output.own_bytes(), response, false).end();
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
