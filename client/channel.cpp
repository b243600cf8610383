#include "larder/client/channel.h"

#include <poll.h>
#include <thrift/TApplicationException.h>

#include "larder/base/text.h"
#include "larder/idl/reader.h"

namespace larder {
namespace {

constexpr wire::Format kFormat{wire::Protocol::compact, true};

// As much as any setting of a proxy allows.
constexpr wire::ScanLimits kLimits{.message_bytes = kGiB + kMiB, .elements = 65'536};

[[noreturn]] void reject_reply(std::string_view why) {
  throw Error(ErrorCode::protocol_error, std::string(why));
}

void read_reply(std::string_view frame, const RemoteCall& call, int32_t sequence) {
  wire::Decoder decoder(kFormat.protocol);
  const std::optional<wire::Message> reply = wire::Scanner(kFormat, kLimits).scan(frame);
  if (!reply || reply->size != frame.size() || reply->header.name != call.method ||
      reply->header.sequence != sequence) {
    reject_reply("it answered another call than the one that was made");
  }
  if (reply->header.type != wire::MessageType::reply) {
    apache::thrift::TApplicationException exception;
    decoder.read(reply->content, exception);
    reject_reply(printable(exception.what()));
  }
  decoder.read_with(reply->content, call.read_result);
}

}  // namespace

void Channel::call(const RemoteCall& call, Deadline deadline) {
  sequence_ = sequence_ % INT32_MAX + 1;
  const std::string message = wire::encode_with(
      kFormat, {call.method, wire::MessageType::call, sequence_}, call.write_arguments);
  for (std::string_view rest = message; !rest.empty();) {
    rest.remove_prefix(link_->send_some(rest, deadline));
  }
  const std::string frame = receive_frame(deadline);
  try {
    read_reply(frame, call, sequence_);
  } catch (const Error& error) {
    reject_reply(error.what());
  }
}

bool Channel::is_usable() const {
  pollfd watched{descriptor(), POLLIN, 0};
  return ::poll(&watched, 1, 0) == 0;
}

// The buffer grows with the bytes that come, not with the length that is declared.
std::string Channel::receive_frame(Deadline deadline) {
  constexpr size_t kStartBytes = wire::kFrameHeaderBytes + 2;
  std::string frame(4 * kKiB, '\0');
  size_t received = 0;
  while (received < kStartBytes) {
    received += link_->receive_some(std::span(frame).subspan(received), deadline);
  }
  const size_t length = wire::Reader(frame, kFormat.protocol, SIZE_MAX).big_endian(4);
  if (frame[wire::kFrameHeaderBytes] != '\x82' || length > kLimits.message_bytes) {
    reject_reply("it does not answer like a Larder proxy; check the port, and whether it uses TLS");
  }
  const size_t size = wire::kFrameHeaderBytes + length;
  while (received < size) {
    if (received == frame.size()) {
      frame.resize(std::min(size, 8 * received));
    }
    received += link_->receive_some(std::span(frame).subspan(received), deadline);
  }
  frame.resize(received);
  return frame;
}

}  // namespace larder
