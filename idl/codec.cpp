#include "larder/idl/codec.h"

#include <thrift/protocol/TBinaryProtocol.h>
#include <thrift/protocol/TCompactProtocol.h>
#include <thrift/transport/TBufferTransports.h>

#include "larder/idl/reader.h"

namespace larder::wire {
namespace {

namespace thrift = apache::thrift::protocol;
using apache::thrift::transport::TMemoryBuffer;

// The scanner checks lengths by the types on the wire, but a generated reader takes a list's
// elements for what the IDL says. So each length is also held against the bytes that are left.
template <class Base>
class BoundedProtocol final : public Base {
 public:
  explicit BoundedProtocol(const std::shared_ptr<TMemoryBuffer>& buffer) : Base(buffer) {}

  uint32_t readString_virt(std::string& text) override { return readBinary_virt(text); }

  uint32_t readBinary_virt(std::string& bytes) override {
    uint32_t available = 0;
    const auto* start = reinterpret_cast<const char*>(this->trans_->borrow(nullptr, &available));
    Reader reader({start, available}, kProtocol, available);
    bytes.assign(reader.take(reader.length()));
    const auto used = static_cast<uint32_t>(reader.position());
    this->trans_->consume(used);
    return used;
  }

  uint32_t readListBegin_virt(thrift::TType& type, uint32_t& size) override {
    const uint32_t used = Base::readListBegin(type, size);
    if (size > this->trans_->available_read()) {
      reject_malformed("a list is longer than the message");
    }
    return used;
  }

 private:
  static constexpr Protocol kProtocol =
      std::is_same_v<Base, thrift::TBinaryProtocolT<TMemoryBuffer>> ? Protocol::binary
                                                                    : Protocol::compact;
};

std::shared_ptr<TProtocol> make_protocol(Protocol kind,
                                         const std::shared_ptr<TMemoryBuffer>& buffer) {
  if (kind == Protocol::compact) {
    return std::make_shared<BoundedProtocol<thrift::TCompactProtocolT<TMemoryBuffer>>>(buffer);
  }
  return std::make_shared<BoundedProtocol<thrift::TBinaryProtocolT<TMemoryBuffer>>>(buffer);
}

// A buffer counts what was consumed against its message size limit over its whole life.
class ReusableBuffer final : public TMemoryBuffer {
 public:
  ReusableBuffer() : TMemoryBuffer(nullptr, 0) {}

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
