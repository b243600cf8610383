#include "larder/proxy/rpc/retrieval_calls.h"

#include "larder/generated/CacheProxy.h"
#include "larder/proxy/core/vetting.h"
#include "larder/proxy/rpc/reply_writer.h"
#include "larder/proxy/rpc/translate.h"

namespace larder::proxy {
namespace {

static_assert(HitPath::kLargestLentBody <= OutputQueue::kLargestCopiedBody);

// After a message this large, the memory that is reused from call to call is given back.
constexpr size_t kLargeMessage = 16 * kKiB;

}  // namespace

struct RetrievalCalls::Arguments {
  wire::CacheProxy_get_args get;  // getDocument's are the same.
  wire::CacheProxy_fetch_args fetch;
};

RetrievalCalls::RetrievalCalls(const RpcContext& context, CallSupport& support, size_t thread)
    : context_(context),
      support_(support),
      hit_path_(context.engine, thread),
      arguments_(std::make_unique<Arguments>()) {}

RetrievalCalls::~RetrievalCalls() = default;

bool RetrievalCalls::handle(const wire::Message& message, Caller& caller) {
  Tokens::require(Role::caller, caller.role);
  const SteadyClock::time_point started = SteadyClock::now();
  const auto visit = [&] {
    return Visit{started, caller.peer, call_.request.method, call_.request.url};
  };
  bool taken = true;
  try {
    decode(message, caller);
    vet_request(call_.request, context_.engine.settings().limits);
    if (const std::optional<Reply> hit = hit_path_.answer(call_)) {
      answer(caller.reply_now(), caller.format, message.header, *hit, visit());
    } else {
      taken = forward(message.header, caller, started);
    }
  } catch (const Error& error) {
    fail(caller.reply_now(), Envelope(message.header, caller.format), error, visit());
  }
  if (message.size > kLargeMessage) {
    arguments_ = std::make_unique<Arguments>();
    const Call released = std::exchange(call_, {});
  }
  return taken;
}

void RetrievalCalls::decode(const wire::Message& message, const Caller& caller) {
  call_.clear();
  if (message.header.name != "fetch") {
    arguments_->get.url.clear();
    support_.decode(message, caller, arguments_->get);
    call_.request.url.swap(arguments_->get.url);
    return;
  }
  wire::Request& request = arguments_->fetch.request;
  request.url.clear();
  request.__isset = {};
  support_.decode(message, caller, arguments_->fetch);
  translate(request, context_.budget, call_);
}

bool RetrievalCalls::forward(const wire::MessageHeader& header, Caller& caller,
                             SteadyClock::time_point started) {
  const bool exclusive = call_.plan->is_write;
  if (exclusive && caller.has_unanswered_calls()) {
    return false;
  }
  auto write = [this, started, envelope = Envelope(header, caller.format), peer = caller.peer,
                method = call_.request.method,
                url = call_.request.url](OutputQueue& output, const Result<Reply>& result) {
    const Visit visit{started, peer, method, url};
    if (const Reply* reply = std::get_if<Reply>(&result)) {
      answer(output, envelope.format, envelope.header(), *reply, visit);
    } else {
      fail(output, envelope, std::get<Error>(result), visit);
    }
  };
  ask_engine<Reply>(caller, exclusive, std::move(write),
                    [&](auto done) { context_.engine.fetch(std::move(call_), std::move(done)); });
  return true;
}

void RetrievalCalls::answer(OutputQueue& output, wire::Format format,
                            const wire::MessageHeader& call, const Reply& reply,
                            const Visit& visit) {
  const http::Response& response = reply.response;
  if (call.name != "getDocument") {
    write_response(output, format, call, reply);
  } else if (response.status != 206) {
    write_document(output, format, call, response.body);
  } else {
    fail(output, Envelope(call, format),
         Error(ErrorCode::origin_broken, "the origin sent only a part of the document"), visit);
    return;
  }
  support_.metrics().durations[reply.outcome].observe(SteadyClock::now() - visit.started);
  support_.metrics().body_bytes[reply.outcome].add(response.body.size());
  if (context_.access_log != nullptr) {
    const std::optional<http::NotStored> reason =
        reply.not_stored ? reply.not_stored : reply.stored_in_vain;
    log(visit, {.status = response.status,
                .outcome = to_string(reply.outcome),
                .body_bytes = response.body.size(),
                .reason = reason ? to_string(*reason) : "",
                .rule = reply.rule ? std::string_view(reply.rule->name) : ""});
  }
}

void RetrievalCalls::fail(OutputQueue& output, const Envelope& envelope, const Error& error,
                          const Visit& visit) {
  support_.write_error(output, envelope, error);
  if (context_.access_log != nullptr) {
    log(visit, {.outcome = to_string(error.code())});
  }
}

void RetrievalCalls::log(const Visit& visit, AccessRecord record) const {
  record.peer = visit.peer;
  record.method = visit.method;
  record.url = visit.url;
  record.elapsed = std::chrono::duration_cast<Micros>(SteadyClock::now() - visit.started);
  context_.access_log->write(record);
}

}  // namespace larder::proxy
