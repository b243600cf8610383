#pragma once

#include "larder/generated/CacheProxy.h"
#include "larder/idl/codec.h"
#include "larder/tests/support/socket.h"

namespace larder::test {

/// Speaks Thrift over a bare socket, so that a test decides when each byte goes. Not thread-safe.
class RawCaller {
 public:
  explicit RawCaller(const Endpoint& proxy, wire::Format format = {})
      : socket(proxy), format_(format) {}

  /// A call of a method whose one argument is a string.
  std::string call(const std::string& url, int32_t sequence = 0,
                   std::string_view method = "get") const {
    wire::CacheProxy_get_args arguments;
    arguments.url = url;
    return wire::encode(format_, {method, wire::MessageType::call, sequence}, arguments);
  }

  /// Throws when the stream ends first.
  template <class Result = wire::CacheProxy_get_result>
  Result receive() {
    wire::Scanner scanner(format_, {});
    std::optional<wire::Message> message;
    while (!(message = scanner.scan(input_))) {
      const std::string piece = socket.receive_some();
      if (piece.empty()) {
        throw std::runtime_error("the proxy sent no reply");
      }
      input_ += piece;
    }
    Result result;
    wire::Decoder(format_.protocol).read(message->content, result);
    last_sequence = message->header.sequence;
    input_.erase(0, message->size);
    return result;
  }

  Socket socket;
  int32_t last_sequence = 0;

 private:
  wire::Format format_;
  std::string input_;
};

}  // namespace larder::test
