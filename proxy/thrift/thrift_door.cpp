#include "larder/proxy/thrift/thrift_door.h"

#include "larder/base/text.h"
#include "larder/proxy/thrift/dispatcher.h"

namespace larder::proxy {
namespace {

class ThriftConversation final : public Conversation {
 public:
  ThriftConversation(const ServeContext& context, Dispatcher& dispatcher, Caller& caller)
      : context_(context), dispatcher_(dispatcher), caller_(caller) {}

  Step start_call(std::string_view bytes) override {
    if (!scanner_) {
      const std::optional<wire::Format> format = wire::detect_format(bytes);
      if (!format) {
        return {Step::unfinished};
      }
      scanner_.emplace(*format, scan_limits_for(context_.engine.settings().limits));
    }
    const std::optional<wire::Message> message = scanner_->scan(bytes);
    if (!message) {
      return {Step::unfinished};
    }
    if (message->header.type != wire::MessageType::call) {
      throw Error(ErrorCode::invalid_request, "the message is not a call that expects a reply");
    }
    return dispatcher_.dispatch(*message, caller_) ? Step{Step::started, message->size}
                                                   : Step{Step::must_wait};
  }

  void check_may_buffer(size_t /*bytes*/) const override {
    Tokens::require(Role::caller, caller_.role);
  }

  void refuse(std::string_view bytes, const Error& error) override {
    const std::string line = concat({"refusing ", caller_.peer, ": ", error.what()});
    if (!scanner_) {
      context_.log.warn_sparingly(error.what(), line);
      // Most likely somebody has pointed curl or a browser at this port.
      caller_.reply_now().own_bytes() +=
          concat({"HTTP/1.0 400 Bad Request\r\n\r\nLarder: ", error.what(), "\n"});
      return;
    }
    context_.log.debug(line);
    const wire::Format format = scanner_->format();
    if (const std::optional<wire::MessageHeader> call = wire::peek_header(bytes, format)) {
      dispatcher_.refuse(Envelope(*call, format), error, caller_);
    }
  }

  bool has_begun() const override { return scanner_.has_value(); }

 private:
  const ServeContext& context_;
  Dispatcher& dispatcher_;
  Caller& caller_;
  std::optional<wire::Scanner> scanner_;  // Once the first bytes have shown the format.
};

class ThriftDoor final : public Door {
 public:
  ThriftDoor(const ServeContext& context, const Tokens& tokens, size_t thread)
      : context_(context), dispatcher_(context, tokens, thread) {}

  std::unique_ptr<Conversation> open(Caller& caller) override {
    return std::make_unique<ThriftConversation>(context_, dispatcher_, caller);
  }

 private:
  const ServeContext& context_;
  Dispatcher dispatcher_;
};

}  // namespace

std::unique_ptr<Door> make_thrift_door(const ServeContext& context, const Tokens& tokens,
                                       size_t thread) {
  return std::make_unique<ThriftDoor>(context, tokens, thread);
}

}  // namespace larder::proxy
