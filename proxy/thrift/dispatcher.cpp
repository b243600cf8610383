#include "larder/proxy/rpc/dispatcher.h"

#include "larder/base/text.h"

namespace larder::proxy {

Dispatcher::Dispatcher(const RpcContext& context, const Tokens& tokens, size_t thread)
    : context_(context),
      support_(context.metrics.calls(thread)),
      retrievals_(context, support_, thread),
      controls_(context, support_, tokens) {}

bool Dispatcher::dispatch(const wire::Message& message, Caller& caller) {
  const std::string_view name = message.header.name;
  try {
    if (caller.refused) {
      throw Error(ErrorCode::overloaded,
                  concat({"the proxy has its ", std::to_string(context_.settings.max_connections),
                          " connections; try again shortly, or raise --max-connections"}));
    }
    if (name == "get" || name == "fetch" || name == "getDocument") {
      return retrievals_.handle(message, caller);
    }
    return controls_.handle(message, caller);
  } catch (const Error& error) {
    refuse(message.header, error, caller);
    return true;
  }
}

void Dispatcher::refuse(const wire::MessageHeader& call, const Error& error, Caller& caller) {
  support_.write_error(caller.reply_now(), Envelope(call, caller.format), error);
}

}  // namespace larder::proxy
