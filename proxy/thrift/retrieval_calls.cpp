#include "larder/proxy/thrift/retrieval_calls.h"

#include "larder/cache/consistency/messages.h"
#include "larder/generated/CacheProxy.h"
#include "larder/proxy/rules/vetting.h"
#include "larder/proxy/thrift/reply_writer.h"
#include "larder/proxy/thrift/translate.h"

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

RetrievalCalls::RetrievalCalls(const ServeContext& context, CallSupport& support, size_t thread)
    : context_(context),
      support_(support),
      visits_(context, thread),
      hit_path_(context.engine, thread),
      arguments_(std::make_unique<Arguments>()) {}

RetrievalCalls::~RetrievalCalls() = default;

bool RetrievalCalls::handle(const wire::Message& message, Caller& caller) {
  Tokens::require(Role::caller, caller.role);
  const SteadyClock::time_point started = SteadyClock::now();
  const auto visit = [&](bool is_hit = false) {
    return Visit{started,           caller.peer,      call_.request.method,
                 call_.request.url, call_.plan.get(), is_hit};
  };
  bool taken = true;
  try {
    if (!decode(message)) {
      // It is no failure to count: the client goes on by itself.
      Envelope(message.header, message.format)
          .write_error(caller.reply_now(),
                       {ErrorCode::invalid_request,
                        "this proxy does not know those headers; make the call in full"});
      return true;
    }
    call_.takes_files = caller.takes_files;
    vet_request(call_.request, context_.engine.settings().limits);
    std::string header_set = remember_headers();
    if (const std::optional<Reply> hit = hit_path_.answer(call_)) {
      answer(caller.reply_now(), message.format, message.header, *hit, visit(true));
    } else {
      taken = forward(message, caller, started, std::move(header_set));
    }
  } catch (const Error& error) {
    fail(caller.reply_now(), Envelope(message.header, message.format), error, visit());
  }
  if (message.size > kLargeMessage) {
    arguments_ = std::make_unique<Arguments>();
    const ClientRequest released = std::exchange(call_, {});
  }
  return taken;
}

// False if it recalls headers that are not known.
bool RetrievalCalls::decode(const wire::Message& message) {
  call_.clear();
  if (message.header.name != "fetch") {
    arguments_->get.url.clear();
    support_.decode(message, arguments_->get);
    call_.request.url.swap(arguments_->get.url);
    return true;
  }
  wire::Request& request = arguments_->fetch.request;
  request.url.clear();
  if (request.__isset.recall) {
    request.recall = {};
  }
  request.__isset = {};
  support_.decode(message, arguments_->fetch);
  translate(request, context_.budget, call_);
  if (!request.__isset.recall) {
    return true;
  }
  const bool is_known = context_.engine.header_sets().recall(
      request.recall.header_set, static_cast<uint64_t>(request.recall.choice), call_.request);
  context_.metrics.engine.recalls.add_shared(is_known ? 1 : 0);
  return is_known;
}

// Before a plan adds a URL's credentials to them. Empty unless the call has asked for it.
std::string RetrievalCalls::remember_headers() {
  const wire::Request& request = arguments_->fetch.request;
  return call_.accepts_deflate && request.__isset.remember_headers && request.remember_headers
             ? context_.engine.header_sets().remember(call_.request, call_.listener)
             : "";
}

bool RetrievalCalls::forward(const wire::Message& message, Caller& caller,
                             SteadyClock::time_point started, std::string header_set) {
  const bool exclusive = call_.plan->is_write;
  if (call_.plan->is_write && call_.may_repeat) {
    throw Error(ErrorCode::forbidden, std::string(consistency::kIsAWrite));
  }
  if (exclusive && caller.has_unanswered_calls()) {
    return false;
  }
  auto write = [this, envelope = Envelope(message.header, message.format),
                lasting = LastingVisit(started, caller.peer, call_),
                header_set = std::move(header_set)](OutputQueue& output,
                                                    const Result<Reply>& result) {
    const Visit visit = lasting.view();
    if (const Reply* reply = std::get_if<Reply>(&result)) {
      answer(output, envelope.format, envelope.header(), *reply, visit, header_set);
    } else {
      fail(output, envelope, std::get<Error>(result), visit);
    }
  };
  ask_engine<Reply>(caller, exclusive, std::move(write), [&](auto done) {
    caller.note_call(context_.engine.fetch(std::move(call_), std::move(done)));
  });
  return true;
}

void RetrievalCalls::answer(OutputQueue& output, wire::Format format,
                            const wire::MessageHeader& call, const Reply& reply, const Visit& visit,
                            std::string_view header_set) {
  const http::Response& response = reply.response;
  if (call.name != "getDocument") {
    write_response(output, format, call, reply, header_set);
  } else if (response.status != 206) {
    write_document(output, format, call, reply);
  } else {
    fail(output, Envelope(call, format),
         Error(ErrorCode::origin_broken, "the origin sent only a part of the document"), visit);
    return;
  }
  visits_.note_answer(visit, reply, body_bytes_of(reply));
}

void RetrievalCalls::fail(OutputQueue& output, const Envelope& envelope, const Error& error,
                          const Visit& visit) {
  envelope.write_error(output, error);
  visits_.note_failure(visit, error);
}

}  // namespace larder::proxy
