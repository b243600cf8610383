#include "larder/proxy/rpc/dispatcher.h"

#include <thrift/TApplicationException.h>

#include "larder/base/text.h"
#include "larder/generated/CacheProxy.h"
#include "larder/idl/codec.h"
#include "larder/proxy/core/hit_path.h"
#include "larder/proxy/core/vetting.h"
#include "larder/proxy/rpc/reply_writer.h"
#include "larder/proxy/rpc/translate.h"

namespace larder::proxy {
namespace {

// After a message this large, the memory that is reused from call to call is given back.
constexpr size_t kLargeMessage = 16 * kKiB;

// Enough of a call to answer it once its bytes are gone.
struct Envelope {
  wire::Format format;
  std::string name;
  int32_t sequence = 0;

  wire::MessageHeader header() const { return {name, wire::MessageType::reply, sequence}; }
};

Envelope envelope_of(const wire::MessageHeader& call, const Caller& caller) {
  return {caller.format, std::string(call.name), call.sequence};
}

template <class ResultStruct, class Value>
void write_success(OutputQueue& output, const Envelope& envelope, Value value) {
  ResultStruct result;
  result.success = std::move(value);
  result.__isset.success = true;
  output.own_bytes() += wire::encode(envelope.format, envelope.header(), result);
}

class ThriftDispatcher final : public Dispatcher {
 public:
  ThriftDispatcher(const RpcContext& context, const Tokens& tokens, size_t thread)
      : context_(context),
        tokens_(tokens),
        metrics_(context.metrics.calls(thread)),
        hit_path_(context.engine, thread) {}

  bool dispatch(const wire::Message& message, Caller& caller) override {
    const std::string_view name = message.header.name;
    try {
      if (caller.refused) {
        throw too_many_connections();
      }
      if (name == "get" || name == "fetch" || name == "getDocument") {
        return retrieve(message, caller);
      }
      if (name == "purge" || name == "purgeMatching") {
        return purge(message, caller);
      }
      if (name == "stats") {
        stats(message, caller);
      } else if (name == "listEntries") {
        list(message, caller);
      } else if (name == "authenticate") {
        authenticate(message, caller);
      } else {
        reject_unknown(message.header, caller);
      }
    } catch (const Error& error) {
      refuse(message.header, error, caller);
    }
    return true;
  }

  void refuse(const wire::MessageHeader& call, const Error& error, Caller& caller) override {
    write_error(caller.reply_now(), envelope_of(call, caller), error);
  }

 private:
  // What is logged and counted of a get, fetch or getDocument.
  struct Visit {
    SteadyClock::time_point started;
    std::string_view peer;
    std::string_view method;
    std::string_view url;
  };

  template <class Arguments>
  void decode(const wire::Message& message, const Caller& caller, Arguments& arguments) {
    const bool compact = caller.format.protocol == wire::Protocol::compact;
    (compact ? compact_decoder_ : binary_decoder_).read(message.content, arguments);
  }

  template <class Arguments>
  Arguments decode(const wire::Message& message, const Caller& caller) {
    Arguments arguments;
    decode(message, caller, arguments);
    return arguments;
  }

  // Defers the call and has `submit` give it to the engine. `write` gets the result, back on this
  // thread, even if the engine refuses at once.
  template <class T, class Write, class Submit>
  void ask_engine(Caller& caller, bool exclusive, Write write, Submit submit) {
    const auto done = [resume = caller.defer(exclusive),
                       shared = std::make_shared<Write>(std::move(write))](Result<T> result) {
      resume([shared, outcome = std::move(result)](OutputQueue& output) {
        (*shared)(output, outcome);
      });
    };
    try {
      submit(done);
    } catch (const Error& error) {
      done(error);
    }
  }

  // A `write` for ask_engine() that uses the generated result struct.
  template <class ResultStruct, class Convert>
  auto writer(const wire::Message& message, const Caller& caller, Convert convert) {
    return [this, convert, envelope = envelope_of(message.header, caller)](OutputQueue& output,
                                                                           const auto& result) {
      if (const Error* error = std::get_if<Error>(&result)) {
        write_error(output, envelope, *error);
      } else {
        write_success<ResultStruct>(output, envelope, convert(std::get<0>(result)));
      }
    };
  }

  // Fills call_, whose memory is reused so that a hit allocates as little as possible.
  void decode_call(const wire::Message& message, const Caller& caller) {
    call_.request.url.clear();
    call_.request.method = "GET";
    call_.request.headers.clear();
    call_.request.body = {};
    call_.follow_redirects = true;
    call_.timeout.reset();
    if (message.header.name != "fetch") {
      get_arguments_.url.clear();
      decode(message, caller, get_arguments_);
      call_.request.url.swap(get_arguments_.url);
      return;
    }
    wire::Request& request = fetch_arguments_.request;
    request.url.clear();
    request.__isset = {};
    decode(message, caller, fetch_arguments_);
    translate(request, context_.budget, call_);
  }

  bool retrieve(const wire::Message& message, Caller& caller) {
    Tokens::require(Role::caller, caller.role);
    const SteadyClock::time_point started = SteadyClock::now();
    bool taken = true;
    try {
      decode_call(message, caller);
      vet_request(call_.request, context_.engine.settings().limits);
      if (const std::optional<Reply> hit = hit_path_.answer(call_)) {
        answer(caller.reply_now(), caller.format, message.header, *hit, visit(started, caller));
      } else {
        taken = forward(message.header, caller, started);
      }
    } catch (const Error& error) {
      fail(caller.reply_now(), envelope_of(message.header, caller), error, visit(started, caller));
    }
    if (message.size > kLargeMessage) {
      const auto released = std::tuple(std::move(call_), std::move(get_arguments_.url),
                                       std::move(fetch_arguments_.request));
    }
    return taken;
  }

  Visit visit(SteadyClock::time_point started, const Caller& caller) const {
    return {started, caller.peer, call_.request.method, call_.request.url};
  }

  bool forward(const wire::MessageHeader& header, Caller& caller, SteadyClock::time_point started) {
    const bool exclusive = !http::is_safe(call_.request.method);
    if (exclusive && caller.has_unanswered_calls()) {
      return false;
    }
    auto write = [this, started, envelope = envelope_of(header, caller), peer = caller.peer,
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

  void answer(OutputQueue& output, wire::Format format, const wire::MessageHeader& call,
              const Reply& reply, const Visit& visit) {
    const http::Response& response = reply.response;
    if (call.name != "getDocument") {
      write_response(output, format, call, reply);
    } else if (response.status != 206) {
      write_document(output, format, call, response.body);
    } else {
      fail(output, {format, std::string(call.name), call.sequence},
           Error(ErrorCode::origin_broken, "the origin sent only a part of the document"), visit);
      return;
    }
    const auto elapsed = SteadyClock::now() - visit.started;
    metrics_.durations[reply.outcome].observe(elapsed);
    metrics_.body_bytes[reply.outcome].add(response.body.size());
    if (context_.access_log != nullptr) {
      log(visit, response.status, to_string(reply.outcome), response.body.size());
    }
  }

  void fail(OutputQueue& output, const Envelope& envelope, const Error& error, const Visit& visit) {
    write_error(output, envelope, error);
    if (context_.access_log != nullptr) {
      log(visit, 0, to_string(error.code()), 0);
    }
  }

  void log(const Visit& visit, int status, std::string_view outcome, uint64_t bytes) const {
    const auto elapsed = std::chrono::duration_cast<Micros>(SteadyClock::now() - visit.started);
    context_.access_log->write(
        {visit.peer, visit.method, visit.url, status, outcome, bytes, elapsed});
  }

  bool purge(const wire::Message& message, Caller& caller) {
    Tokens::require(Role::admin, caller.role);
    if (caller.has_unanswered_calls()) {
      return false;
    }
    const Selection selection =
        message.header.name == "purge"
            ? Selection{.value = decode<wire::CacheProxy_purge_args>(message, caller).url}
            : translate(decode<wire::CacheProxy_purgeMatching_args>(message, caller).selection);
    vet_url_length(selection.value, context_.engine.settings().limits);
    const auto to_count = [](uint64_t count) { return static_cast<int64_t>(count); };
    ask_engine<uint64_t>(caller, true,
                         writer<wire::CacheProxy_purge_result>(message, caller, to_count),
                         [&](auto done) { context_.engine.purge(selection, std::move(done)); });
    return true;
  }

  void list(const wire::Message& message, Caller& caller) {
    Tokens::require(Role::admin, caller.role);
    const wire::ListRequest request =
        decode<wire::CacheProxy_listEntries_args>(message, caller).request;
    vet_url_length(request.prefix, context_.engine.settings().limits);
    const auto limit = static_cast<size_t>(request.limit > 0 ? std::min(request.limit, 1000) : 100);
    const auto to_wire = [](const Listing& listing) { return translate(listing); };
    ask_engine<Listing>(
        caller, true, writer<wire::CacheProxy_listEntries_result>(message, caller, to_wire),
        [&](auto done) {
          context_.engine.list(request.prefix, request.cursor, limit, std::move(done));
        });
  }

  void stats(const wire::Message& message, Caller& caller) {
    Tokens::require(Role::caller, caller.role);
    write_success<wire::CacheProxy_stats_result>(
        caller.reply_now(), envelope_of(message.header, caller),
        translate(context_.metrics, context_.engine.store().usage()));
  }

  void authenticate(const wire::Message& message, Caller& caller) {
    caller.role = tokens_.initial_role();
    caller.role =
        tokens_.role_for(decode<wire::CacheProxy_authenticate_args>(message, caller).token);
    caller.reply_now().own_bytes() +=
        wire::encode(caller.format, envelope_of(message.header, caller).header(),
                     wire::CacheProxy_authenticate_result());
  }

  static void reject_unknown(const wire::MessageHeader& call, Caller& caller) {
    using apache::thrift::TApplicationException;
    const TApplicationException unknown(TApplicationException::UNKNOWN_METHOD,
                                        "this proxy has no method " + quote(call.name));
    caller.reply_now().own_bytes() += wire::encode(
        caller.format, {call.name, wire::MessageType::exception, call.sequence}, unknown);
  }

  // Every method throws ProxyError as field 1, so one result struct serves for all of them.
  void write_error(OutputQueue& output, const Envelope& envelope, const Error& error) {
    metrics_.errors[error.code()].add();
    wire::CacheProxy_authenticate_result result;
    result.error = translate(error);
    result.__isset.error = true;
    output.own_bytes() += wire::encode(envelope.format, envelope.header(), result);
  }

  Error too_many_connections() const {
    return {ErrorCode::overloaded,
            concat({"the proxy has its ", std::to_string(context_.settings.max_connections),
                    " connections; try again shortly, or raise --max-connections"})};
  }

  const RpcContext& context_;
  const Tokens& tokens_;
  CallMetrics& metrics_;
  HitPath hit_path_;
  wire::Decoder binary_decoder_{wire::Protocol::binary};
  wire::Decoder compact_decoder_{wire::Protocol::compact};
  wire::CacheProxy_get_args get_arguments_;  // getDocument's are the same.
  wire::CacheProxy_fetch_args fetch_arguments_;
  Call call_;
};

}  // namespace

std::unique_ptr<Dispatcher> make_dispatcher(const RpcContext& context, const Tokens& tokens,
                                            size_t thread) {
  return std::make_unique<ThriftDispatcher>(context, tokens, thread);
}

}  // namespace larder::proxy
