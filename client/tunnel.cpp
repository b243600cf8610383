#include "larder/client/tunnel.h"

#include "larder/base/text.h"

namespace larder {
namespace {

// Enough to tell replies apart, in two bytes.
constexpr uint32_t kSequences = 16'384;

struct Pending {
  Transport::Result result;  // Set before the next fires.
  Latch done;
};

compact::Reply read_reply(Transport::Result result, std::string_view method, int32_t sequence) {
  try {
    if (result.status != 200) {
      throw Error(ErrorCode::protocol_error,
                  concat({"it has the status ", std::to_string(result.status), " and says ",
                          quote(trim(result.bytes))}));
    }
    return {std::move(result.bytes), method, sequence};
  } catch (const Error& error) {
    const std::string_view remedy = result.status >= 500
                                        ? "; see whether the proxy is running"
                                        : "; it must go to /thrift on the proxy's --http-listen";
    throw Error(error.code(), concat({"cannot use the reply to a post: ", error.what(), remedy}));
  }
}

}  // namespace

Tunnel::Tunnel(const ConnectionOptions& options) : options_(options) {
  if (options.tls || !options.ca_file.empty()) {
    throw UsageError("TLS is the transport's business; leave tls and ca-file unset");
  }
}

compact::Reply Tunnel::call(const RemoteCall& call, Deadline deadline) {
  const auto sequence = static_cast<int32_t>(++calls_ % kSequences);
  const bool may_repeat = call.retry == Retry::allowed;
  const std::string body = call.arguments.as_call(call.method, sequence);
  for (int retries = may_repeat ? options_.retries : 0;; --retries) {
    Transport::Result result = post(body, may_repeat, deadline);
    if (result.status != 0) {
      compact::Reply reply = read_reply(std::move(result), call.method, sequence);
      reply.throw_if_failed();
      return reply;
    }
    if (call.resumes && result.arrived.size() >= Broken::kLeastBytes) {
      throw Broken(std::move(result.arrived));
    }
    // An HTTP stack has tried every address by the time that it says so.
    if (result.is_unsent) {
      throw Unsent(ErrorCode::proxy_unreachable,
                   "cannot reach the proxy: " + printable(result.bytes));
    }
    if (retries <= 0) {
      throw Error(ErrorCode::proxy_unreachable,
                  "lost the connection to the proxy: " + printable(result.bytes));
    }
  }
}

Transport::Result Tunnel::post(std::string_view body, bool may_repeat, Deadline deadline) const {
  deadline.check();
  const auto pending = std::make_shared<Pending>();
  const std::shared_ptr<Arrival> arrival = deadline.arrival != nullptr
                                               ? deadline.arrival->shared_from_this()
                                               : std::make_shared<Arrival>();
  const Transport::Post post{body, options_.token, deadline.left(), may_repeat,
                             [arrival] { arrival->latest = SteadyClock::now(); }};
  const Transport::Abandon abandon =
      options_.transport->start(post, [pending](Transport::Result result) {
        pending->result = std::move(result);
        pending->done.fire();
      });
  try {
    deadline.wait_through(*arrival, post.timeout, pending->done);
  } catch (const std::exception&) {
    if (abandon) {
      abandon();
    }
    throw;
  }
  return std::move(pending->result);
}

}  // namespace larder
