#include "larder/proxy/http/http_door.h"

#include "larder/cache/hash.h"
#include "larder/proxy/http/gate.h"
#include "larder/proxy/http/plain_calls.h"
#include "larder/proxy/http/refusal.h"
#include "larder/proxy/http/thrift_tunnel.h"
#include "larder/proxy/http/tunnels.h"

namespace larder::proxy {
namespace {

// The token is in the head, so that much must be read from anybody.
constexpr size_t kMostBytesOfStranger = 16 * kKiB;

// A longer body is passed on as it comes, but see PlainCalls::Foresight.
constexpr uint64_t kLongestGatheredBody = 256 * kKiB;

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

class HttpConversation final : public Conversation {
 public:
  HttpConversation(Desk& desk, Caller& caller)
      : desk_(desk),
        caller_(caller),
        body_(desk.context.budget),
        tunnels_(desk.context, desk.settings, desk.plain_calls, caller) {}
  HttpConversation(const HttpConversation&) = delete;
  HttpConversation& operator=(const HttpConversation&) = delete;
  ~HttpConversation() override { end_request(); }

  Step start_call(std::string_view bytes) override {
    if (tunnels_.takes_bytes()) {
      return tunnels_.take(bytes);
    }
    if (upload_ && !upload_->has_room()) {
      return {Step::must_wait};
    }
    std::string_view rest = bytes;
    const bool is_new = !head_;
    if (is_new && !read_head(rest)) {
      return {Step::unfinished};
    }
    parser_->read_body(rest, body_);
    const bool is_done = parser_->is_done();
    if (upload_) {
      pass_on(is_done);
    } else if (is_done && body_.size() <= limits().body_bytes) {
      const bool keeps_alive = head_->keeps_alive;
      if (body_.size() == 0) {
        say_continue();  // boto3 misreads its next response if this one comes without.
      }
      parser_.reset();
      serve(*std::exchange(head_, std::nullopt), body_.take(), nullptr);
      return {keeps_alive || tunnels_.takes_bytes() ? Step::started : Step::last,
              bytes.size() - rest.size()};
    } else {
      take_long_body(is_new);
    }
    Step step{Step::unfinished, bytes.size() - rest.size()};
    if (is_done) {
      step.kind = head_->keeps_alive ? Step::started : Step::last;
      end_request();
    }
    return step;
  }

  Progress progress() const override {
    if (tunnels_.is_relaying()) {
      return Progress::relaying;
    }
    return upload_ ? Progress::passing_on : head_ ? Progress::gathering : Progress::between_calls;
  }

  void end_input() override {
    end_request();
    tunnels_.end_input();
  }

  void check_may_buffer(size_t bytes) const override {
    if (caller_.role == Role::stranger && bytes > kMostBytesOfStranger) {
      refuse_stranger(form_);
    }
  }

  void refuse(std::string_view bytes, const Error& error) override {
    if (tunnels_.takes_bytes()) {
      end_input();
      return;  // Its caller no longer speaks HTTP.
    }
    const bool has_begun_call = upload_ != nullptr;  // That fails, and so answers.
    const std::optional<RequestHead> head = std::exchange(head_, std::nullopt);
    end_input();
    if (head && !has_begun_call) {
      write_refusal(error, {.is_for_head = head->method == "HEAD"}, head->method, head->target);
    }
    if (head) {
      return;
    }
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

  void end_request() {
    if (upload_) {
      std::exchange(upload_, nullptr)->break_off();
    }
    head_.reset();
    parser_.reset();
    body_.take();
  }

  // Throws Error.
  Target admit(const RequestHead& head) {
    if (caller_.refused) {
      throw too_many_connections(desk_.context.settings);
    }
    refuse_loop(head.headers, desk_.own_name);
    const std::optional<http::Url>& origin = tunnels_.intercepted();
    Target target = origin ? target_within(*origin, head) : target_of(head, desk_.settings);
    form_ = target.form;
    if (!origin) {
      caller_.token = token_in(head.headers, form_);  // Within a tunnel, that of its CONNECT holds.
      // A web page of that user's cannot choose this form.
      if (const std::string& token = desk_.settings.own_users_token;
          !caller_.token && !token.empty() && form_ == Target::Form::forward &&
          caller_.is_own_user()) {
        caller_.token = Tokens::proof_of(token);
      }
    }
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

  const MessageLimits& limits() const { return desk_.context.engine.settings().limits; }

  bool read_head(std::string_view& bytes) {
    if (!parser_) {
      if (bytes.size() < kShortestRequest && !contains(bytes, '\n')) {
        return false;
      }
      parser_.emplace(RequestLimits{limits().url_bytes, limits().header_bytes});
      form_ = Target::Form::forward;
      caller_.token = tunnels_.intercepted() ? caller_.token : std::nullopt;
      caller_.role = desk_.tokens.role_for(caller_.token);
    }
    if (RequestHead* head = parser_->read_head(bytes)) {
      head_.emplace(std::move(*head));
    }
    if (head_ && !parser_->is_done()) {
      body_.expect(parser_->declared_size().value_or(UINT64_MAX));
      foresight_.reset();
    }
    return head_.has_value();
  }

  void say_continue() {
    if (!head_->is_http_1_0 &&
        is_one_of(head_->headers.first("Expect").value_or(""), {"100-continue"})) {
      write_interim(caller_.reply_now(), {.status = 100});
    }
  }

  // For a body that has not all come, or is over the limit.
  void take_long_body(bool is_new) {
    const Target target = admit(*head_);
    const uint64_t size = std::max(body_.size(), parser_->declared_size().value_or(0));
    if (target.form == Target::Form::thrift) {
      check_thrift_body(size);
    }
    if (is_new) {
      say_continue();
    }
    if (target.form == Target::Form::thrift && parser_->is_done()) {
      serve(RequestHead(*head_), body_.take(), nullptr);
    } else if (target.form != Target::Form::thrift && !may_gather(size, target)) {
      upload_ = std::make_shared<Upload>(desk_.context.budget, parser_->declared_size(),
                                         limits().body_bytes, caller_.waker());
      upload_->write(body_.take(), parser_->is_done());
      serve(RequestHead(*head_), {}, Upload::for_readers(upload_));
    }
  }

  // A call to /thrift has a body within its body, which JSON makes a third longer.
  void check_thrift_body(uint64_t size) const {
    check_may_buffer(body_.size());
    if (const uint64_t most = scan_limits_for(limits()).message_bytes / 3 * 4; size > most) {
      refuse_size(413, "the request's body is", most, "--max-body-size");
    }
    if (desk_.context.budget.exhausted()) {
      throw desk_.context.budget.refusal();
    }
  }

  bool may_gather(uint64_t size, const Target& target) {
    const bool fits = size <= limits().body_bytes &&
                      body_.may_add(std::min(size - body_.size(), body_.size())) &&
                      desk_.context.budget.lets_grow(body_.size(), 0);
    if (fits && size <= kLongestGatheredBody) {
      return true;
    }
    if (!foresight_) {
      foresight_ = desk_.plain_calls.foresee(*head_, target);
    }
    return fits && (foresight_->keys_on_body || foresight_->may_queue);
  }

  // The system goes on sending for a caller who has left, perhaps long ago if it stood in a line.
  void pass_on(bool is_last) {
    if (!is_last || !foresight_->may_queue || !caller_.has_stopped_sending()) {
      upload_->write(body_.take(), is_last);
    }
  }

  void serve(RequestHead&& head, http::Body body, UploadPtr upload) {
    Target target;
    try {
      target = admit(head);
      if (target.form == Target::Form::thrift) {
        desk_.tunnel.handle(head, body.view(), caller_);
        return;
      }
      if (target.tunnel != Tunnel::none) {
        tunnels_.open({head, target, body, upload, transit_for(head)});
        return;
      }
    } catch (const Error& error) {
      write_refusal(error, Manner::of(head), head.method, head.target);
      return;
    }
    if (const std::optional<http::Response> own = spend_forward(head)) {
      write_whole(caller_.reply_now(), *own, Manner::of(head));
      return;
    }
    std::shared_ptr<const http::Headers> transit = transit_for(head);
    desk_.plain_calls.handle({std::move(head), std::move(target), std::move(body),
                              std::move(upload), std::move(transit)},
                             caller_);
  }

  // Forwarded has no host, since one stored response answers for all of the door's names.
  std::shared_ptr<const http::Headers> transit_for(const RequestHead& head) {
    std::shared_ptr<const http::Headers>& transit = head.is_http_1_0 ? transit_1_0_ : transit_;
    if (transit) {
      return transit;
    }
    http::Headers headers{{"Via", concat({head.is_http_1_0 ? "1.0 " : "1.1 ", desk_.own_name})}};
    if (desk_.settings.origin) {
      const std::string& peer = caller_.peer;
      headers.add("Forwarded",
                  concat({"for=", contains(peer, ':') ? concat({"\"[", peer, "]\""}) : peer,
                          ";proto=", caller_.uses_tls ? "https" : "http"}));
    }
    transit = std::make_shared<const http::Headers>(std::move(headers));
    return transit;
  }

  void write_refusal(const Error& error, const Manner& manner, std::string_view method,
                     std::string_view target) {
    desk_.context.log.debug(concat({"refusing ", caller_.peer, ": ", error.what()}));
    const http::Response response = response_for(error, false);
    write_whole(caller_.reply_now(), response, manner);
    // A target that is no URL would keep its password in the log.
    desk_.visits.note_failure(
        {SteadyClock::now(), caller_.peer, method, contains(target, '@') ? "-" : target}, error,
        response.status);
  }

  Desk& desk_;
  Caller& caller_;
  // These are for the request that is being read.
  std::optional<RequestParser> parser_;
  std::optional<RequestHead> head_;
  BodyWriter body_;
  std::optional<PlainCalls::Foresight> foresight_;
  UploadPtr upload_;  // Once its call has begun without the whole body.

  Tunnels tunnels_;
  std::shared_ptr<const http::Headers> transit_;
  std::shared_ptr<const http::Headers> transit_1_0_;
  Target::Form form_ = Target::Form::forward;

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
