#include "larder/proxy/thrift/dispatcher.h"

namespace larder::proxy {

Dispatcher::Dispatcher(const ServeContext& context, const Tokens& tokens, size_t thread)
    : context_(context),
      support_(context.metrics.calls(thread)),
      retrievals_(context, support_, thread),
      controls_(context, support_, tokens) {}

bool Dispatcher::dispatch(const wire::Message& message, Caller& caller) {
  const std::string_view name = message.header.name;
  try {
    if (caller.refused) {
      throw too_many_connections(context_.settings);
    }
    if (name == "get" || name == "fetch" || name == "getDocument") {
      return retrievals_.handle(message, caller);
    }
    return controls_.handle(message, caller);
  } catch (const Error& error) {
    refuse(Envelope(message.header, message.format), error, caller);
    return true;
  }
}

void Dispatcher::refuse(const Envelope& call, const Error& error, Caller& caller) {
  support_.write_error(caller.reply_now(), call, error);
}

wire::ScanLimits scan_limits_for(const MessageLimits& limits) {
  constexpr uint64_t kSlack = 64 * kKiB;  // So that the more exact limits speak first.
  return {.message_bytes = limits.body_bytes + limits.header_bytes + limits.url_bytes + kSlack};
}

}  // namespace larder::proxy
