#include "larder/idl/codec.h"

#include <thrift/protocol/TBinaryProtocol.h>
#include <thrift/protocol/TCompactProtocol.h>
#include <thrift/transport/TBufferTransports.h>

#include "larder/idl/reader.h"

namespace larder::wire {
namespace {

namespace thrift = apache::thrift::protocol;
using apache::thrift::transport::TMemoryBuffer;

// The scanner checks lengths by the element types on the wire, but a generated reader takes the
// elements for what the IDL says, and would then find lengths that nobody checked. Every list in
// the IDL holds structs, and every map goes from strings to i64.
template <class Base>
class StrictProtocol final : public Base {
 public:
  explicit StrictProtocol(const std::shared_ptr<TMemoryBuffer>& buffer) : Base(buffer) {}

  uint32_t readListBegin_virt(thrift::TType& type, uint32_t& size) override {
    const uint32_t used = Base::readListBegin(type, size);
    if (size > 0 && type != thrift::T_STRUCT) {
      reject_malformed("a list has elements of the wrong type");
    }
    return used;
  }

  uint32_t readMapBegin_virt(thrift::TType& key, thrift::TType& value, uint32_t& size) override {
    const uint32_t used = Base::readMapBegin(key, value, size);
    if (size > 0 && (key != thrift::T_STRING || value != thrift::T_I64)) {
      reject_malformed("a map has elements of the wrong type");
    }
    return used;
  }
};

std::shared_ptr<TProtocol> make_protocol(Protocol kind,
                                         const std::shared_ptr<TMemoryBuffer>& buffer) {
  if (kind == Protocol::compact) {
    return std::make_shared<StrictProtocol<thrift::TCompactProtocolT<TMemoryBuffer>>>(buffer);
  }
  return std::make_shared<StrictProtocol<thrift::TBinaryProtocolT<TMemoryBuffer>>>(buffer);
}

// The scanner has applied our limit already. Thrift's own would be 100 MiB.
std::shared_ptr<apache::thrift::TConfiguration> without_size_limit() {
  return std::make_shared<apache::thrift::TConfiguration>(INT32_MAX);
}

// A buffer counts what was consumed against its message size limit over its whole life.
class ReusableBuffer final : public TMemoryBuffer {
 public:
  ReusableBuffer() : TMemoryBuffer(nullptr, 0, OBSERVE, without_size_limit()) {}

  void observe(std::string_view bytes) {
    auto* start = reinterpret_cast<uint8_t*>(const_cast<char*>(bytes.data()));
    setReadBuffer(start, static_cast<uint32_t>(bytes.size()));
    setWriteBuffer(start + bytes.size(), 0);
    resetConsumedMessageSize();
  }
};

}  // namespace

Decoder::Decoder(Protocol protocol)
    : kind_(protocol),
      buffer_(std::make_shared<ReusableBuffer>()),
      protocol_(make_protocol(kind_, buffer_)) {}

void Decoder::read_with(std::string_view content, const std::function<void(TProtocol&)>& read) {
  static_cast<ReusableBuffer&>(*buffer_).observe(content);
  try {
    read(*protocol_);
  } catch (const std::exception&) {
    // The compact protocol still remembers the structs that were open.
    protocol_ = make_protocol(kind_, buffer_);
    reject_malformed("its fields do not have the IDL's types");
  }
}

std::string encode_with(Format format, const MessageHeader& header,
                        const std::function<void(TProtocol&)>& write_content) {
  const auto buffer = std::make_shared<TMemoryBuffer>();
  const std::shared_ptr<TProtocol> protocol = make_protocol(format.protocol, buffer);
  protocol->writeMessageBegin(std::string(header.name),
                              static_cast<thrift::TMessageType>(header.type), header.sequence);
  write_content(*protocol);
  protocol->writeMessageEnd();

  std::string message(format.framed ? kFrameHeaderBytes : 0, '\0');
  buffer->appendBufferToString(message);
  if (format.framed) {
    write_frame_header(message.data(), message.size() - kFrameHeaderBytes);
  }
  return message;
}

}  // namespace larder::wire
