#include "larder/tests/support/http_caller.h"

#include "larder/base/text.h"
#include "larder/tests/support/helpers.h"

namespace larder::test {

HttpCaller& HttpCaller::send(std::string_view method, std::string_view target,
                             std::string_view headers, std::string_view body) {
  std::string text = concat({method, " ", target, " HTTP/1.1\r\n"});
  text += contains(headers, "Host:") ? "" : "Host: 127.0.0.1\r\n";
  text += body.empty() ? "" : concat({"Content-Length: ", std::to_string(body.size()), "\r\n"});
  for (const std::string_view line : split(headers, '\n')) {
    text += concat({line, "\r\n"});
  }
  socket_.send(concat({text, "\r\n", body}));
  return *this;
}

HttpReply HttpCaller::receive_head() {
  const std::string head = socket_.receive_through("\r\n\r\n");
  if (head.empty()) {
    return {};
  }
  return {std::stoi(head.substr(head.find(' '), 4)), headers_from(head.substr(head.find('\n')))};
}

std::optional<std::string> HttpCaller::receive_chunk() {
  const std::string line = socket_.receive_through("\r\n");
  if (line.empty()) {
    return std::nullopt;
  }
  std::string chunk = socket_.receive(std::stoul(line, nullptr, 16));
  return socket_.receive(2) == "\r\n" ? std::optional(std::move(chunk)) : std::nullopt;
}

HttpReply HttpCaller::receive_rest(HttpReply head) {
  if (head.headers.has("Transfer-Encoding")) {
    std::optional<std::string> chunk;
    while ((chunk = receive_chunk()) && !chunk->empty()) {
      head.body += *chunk;
    }
    head.is_whole = chunk.has_value();
    return head;
  }
  const uint64_t length =
      head.status == 304
          ? 0
          : parse_unsigned(head.headers.first("Content-Length").value_or("0")).value();
  head.body += socket_.receive(length - head.body.size());
  head.is_whole = head.status != 0 && head.body.size() == length;
  return head;
}

}  // namespace larder::test
