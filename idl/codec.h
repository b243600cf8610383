#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "larder/idl/scanner.h"

namespace apache::thrift {
namespace protocol {
class TProtocol;
}
namespace transport {
class TMemoryBuffer;
}
}  // namespace apache::thrift

namespace larder::wire {

using TProtocol = apache::thrift::protocol::TProtocol;

/// Runs Thrift's generated readers over bytes in memory. Not thread-safe.
class Decoder {
 public:
  explicit Decoder(Protocol protocol);

  /// Reads a generated struct from the content of a scanned message.
  /// Throws Error (invalid_request).
  template <class Struct>
  void read(std::string_view content, Struct& value) {
    read_with(content, [&](TProtocol& protocol) { value.read(&protocol); });
  }

  void read_with(std::string_view content, const std::function<void(TProtocol&)>& read);

 private:
  Protocol kind_;
  std::shared_ptr<apache::thrift::transport::TMemoryBuffer> buffer_;
  std::shared_ptr<TProtocol> protocol_;
};

std::string encode_with(Format format, const MessageHeader& header,
                        const std::function<void(TProtocol&)>& write_content);

/// A whole message around a generated struct, framed if the format says so.
template <class Struct>
std::string encode(Format format, const MessageHeader& header, const Struct& content) {
  return encode_with(format, header, [&](TProtocol& protocol) { content.write(&protocol); });
}

/// Fills in the length of the frame that starts at `frame`.
inline void write_frame_header(char* frame, size_t length) {
  for (size_t i = 0; i < kFrameHeaderBytes; ++i) {
    frame[i] = static_cast<char>(length >> (8 * (kFrameHeaderBytes - 1 - i)));
  }
}

}  // namespace larder::wire
