#include "larder/proxy/http/http_door.h"

#include "larder/cache/hash.h"
#include "larder/proxy/http/gate.h"
#include "larder/proxy/http/plain_calls.h"
#include "larder/proxy/http/refusal.h"
#include "larder/proxy/http/thrift_tunnel.h"

namespace larder::proxy {
namespace {

// The token is in the head, so that much must be read from anybody.
constexpr size_t kMostBytesOfStranger = 16 * kKiB;

// What the conversations on one thread share.
struct Desk {
  const ServeContext& context;
  const HttpSettings& settings;
  const Tokens& tokens;
  std::string own_name;  // In Via.
  PageGuard page_guard;
  Visits visits;
  PlainCalls plain_calls;
  ThriftTunnel tunnel;
};

// A call to /thrift has a body within its body, which JSON makes a third longer.
RequestLimits request_limits(const MessageLimits& limits, std::string_view bytes) {
  const bool may_be_thrift = contains(bytes.substr(0, 32), " /thrift");
  return {limits.url_bytes, limits.header_bytes,
          may_be_thrift ? scan_limits_for(limits).message_bytes / 3 * 4 : limits.body_bytes};
}

class HttpConversation final : public Conversation {
 public:
  HttpConversation(Desk& desk, Caller& caller) : desk_(desk), caller_(caller) {}

  Step start_call(std::string_view bytes) override {
    if (!parser_) {
      if (bytes.size() < kShortestRequest && !contains(bytes, '\n')) {
        return {Step::unfinished};
      }
      parser_ = std::make_unique<RequestParser>(
          request_limits(desk_.context.engine.settings().limits, bytes));
      has_seen_head_ = false;
      form_ = Target::Form::forward;
      caller_.token.reset();
      caller_.role = desk_.tokens.role_for(caller_.token);
    }
    const RequestParser::Progress progress = parser_->advance(bytes);
    if (progress == RequestParser::Progress::head && !std::exchange(has_seen_head_, true)) {
      invite_body(parser_->take_head(bytes));
    }
    if (progress != RequestParser::Progress::whole) {
      return {Step::unfinished};
    }
    const std::unique_ptr<RequestParser> parser = std::move(parser_);
    RequestHead head = parser->take_head(bytes);
    const Step step{head.keeps_alive ? Step::started : Step::last, parser->size()};
    serve(std::move(head), desk_.context.budget.track(parser->body(bytes)));
    return step;
  }

  void check_may_buffer(size_t bytes) const override {
    if (caller_.role == Role::stranger && bytes > kMostBytesOfStranger) {
      refuse_stranger(form_);
    }
  }

  void refuse(std::string_view bytes, const Error& error) override {
    const std::string_view line = bytes.substr(0, bytes.find_first_of("\r\n"));
    const std::string_view method = line.substr(0, line.find(' '));
    const std::string_view rest = trim(line.substr(method.size()));
    const bool has_target = contains(rest, " HTTP/");
    write_refusal(error, {.is_for_head = method == "HEAD"}, method,
                  has_target ? rest.substr(0, rest.find(' ')) : "-");
  }

  bool has_begun() const override { return has_been_admitted_; }

 private:
  static constexpr size_t kShortestRequest = 16;

  // Throws Error.
  Target admit(const RequestHead& head) {
    if (caller_.refused) {
      throw too_many_connections(desk_.context.settings);
    }
    refuse_loop(head.headers, desk_.own_name);
    Target target = target_of(head, desk_.settings);
    form_ = target.form;
    caller_.token = token_in(head.headers, form_);
    caller_.role = desk_.tokens.role_for(caller_.token);
    const bool has_token = caller_.role > desk_.tokens.role_for(std::nullopt);
    desk_.page_guard.check(head, form_, has_token);
    // A Thrift client is better told in its own protocol.
    if (caller_.role == Role::stranger && form_ != Target::Form::thrift) {
      refuse_stranger(form_);
    }
    has_been_admitted_ = has_been_admitted_ || caller_.role != Role::stranger;
    return target;
  }

  void invite_body(const RequestHead& head) {
    admit(head);
    if (!head.is_http_1_0 &&
        is_one_of(head.headers.first("Expect").value_or(""), {"100-continue"})) {
      write_interim(caller_.reply_now(), {.status = 100});
    }
  }

  void serve(RequestHead head, http::Body body) {
    Target target;
    try {
      target = admit(head);
      if (target.form == Target::Form::thrift) {
        desk_.tunnel.handle(head, body.view(), caller_);
        return;
      }
    } catch (const Error& error) {
      write_refusal(error, Manner::of(head), head.method, head.target);
      return;
    }
    std::shared_ptr<const http::Headers> transit = transit_for(head);
    desk_.plain_calls.handle(
        {std::move(head), std::move(target), std::move(body), std::move(transit)}, caller_);
  }

  // Forwarded has no host, since one stored response answers for all of the door's names.
  std::shared_ptr<const http::Headers> transit_for(const RequestHead& head) {
    const std::string_view version = head.is_http_1_0 ? "1.0 " : "1.1 ";
    if (transit_ && via_in(*transit_).starts_with(version)) {
      return transit_;
    }
    http::Headers headers{{"Via", concat({version, desk_.own_name})}};
    if (desk_.settings.origin) {
      const std::string& peer = caller_.peer;
      headers.add("Forwarded",
                  concat({"for=", contains(peer, ':') ? concat({"\"[", peer, "]\""}) : peer,
                          ";proto=", caller_.uses_tls ? "https" : "http"}));
    }
    transit_ = std::make_shared<const http::Headers>(std::move(headers));
    return transit_;
  }

  void write_refusal(const Error& error, const Manner& manner, std::string_view method,
                     std::string_view target) {
    desk_.context.log.debug(concat({"refusing ", caller_.peer, ": ", error.what()}));
    const http::Response response = response_for(error, false);
    write_whole(caller_.reply_now(), response, manner);
    // A target that is no URL would keep its password in the log.
    desk_.visits.note_failure(
        {SteadyClock::now(), caller_.peer, method, contains(target, '@') ? "-" : target},
        error.code(), response.status);
  }

  Desk& desk_;
  Caller& caller_;
  std::unique_ptr<RequestParser> parser_;  // Null between requests.
  std::shared_ptr<const http::Headers> transit_;
  Target::Form form_ = Target::Form::forward;
  bool has_seen_head_ = false;
  bool has_been_admitted_ = false;
};

class HttpDoor final : public Door {
 public:
  HttpDoor(const ServeContext& context, const HttpSettings& settings, const Tokens& tokens,
           std::string own_name, size_t thread)
      : desk_{context,
              settings,
              tokens,
              std::move(own_name),
              PageGuard(settings),
              {context, thread},
              {context, settings, thread},
              {context, settings, tokens, thread}} {}

  std::unique_ptr<Conversation> open(Caller& caller) override {
    return std::make_unique<HttpConversation>(desk_, caller);
  }

 private:
  Desk desk_;
};

}  // namespace

MakeDoor http_doors(const HttpSettings& settings) {
  // Each proxy has a name of its own, so that two in a row are no loop.
  return [&settings, name = "larder-" + to_hex(random_seed()).substr(0, 8)](
             const ServeContext& context, const Tokens& tokens, size_t thread) {
    return std::make_unique<HttpDoor>(context, settings, tokens, name, thread);
  };
}

}  // namespace larder::proxy
