#include "larder/proxy/record/recorder.h"

#include "larder/base/text.h"
#include "larder/cache/http/vary.h"
#include "larder/proxy/record/hiding.h"
#include "larder/proxy/record/secrets.h"

namespace larder::proxy {
namespace {

constexpr size_t kMostProblems = 20;
constexpr uint64_t kBytesBesidesBodies = 2 * kKiB;

// What is true only on the day of the recording. A cookie that ends later lasts for a replay.
http::Headers timeless(const http::Headers& headers, bool keeps_length) {
  http::Headers kept;
  for (const http::Header header : headers) {
    if (is_one_of(header.name, {"Set-Cookie"}) && !contains(header.value, "1970")) {
      std::vector<std::string_view> parts = split(header.value, ';');
      std::erase_if(parts,
                    [](std::string_view part) { return to_lower(part).starts_with("expires="); });
      kept.add(header.name, join(parts, "; "));
    } else if (!is_one_of(header.name, {"Age", "Cache-Status", "Date", "Via",
                                        keeps_length ? "" : "Content-Length"})) {
      kept.add(header.name, header.value);
    }
  }
  return kept;
}

}  // namespace

class Recorder::Tap final : public BodyReader {
 public:
  Tap(Recorder& recorder, io::EventLoop& loop, Taken& taken, BodyReaderPtr source)
      : recorder_(recorder), loop_(loop), taken_(taken), source_(std::move(source)) {}

  void read(Callback done) override {
    source_->read([this, done = std::move(done)](Result<BodyPart> result) {
      if (const Error* error = std::get_if<Error>(&result)) {
        taken_.exchange.error = taken_.exchange.error.value_or(*error);
        recorder_.end(taken_, Exchange::Ending::failed, loop_.now());
      } else {
        const BodyPart& part = std::get<BodyPart>(result);
        recorder_.add(taken_, part.bytes.view());
        recorder_.end(taken_, part.is_last ? Exchange::Ending::whole : Exchange::Ending::abandoned,
                      loop_.now());
      }
      done(std::move(result));
    });
  }

 private:
  Recorder& recorder_;
  io::EventLoop& loop_;
  Taken& taken_;
  BodyReaderPtr source_;
};

std::shared_ptr<void> Recorder::take(io::EventLoop& loop, const ClientRequest& call,
                                     Callback& done) {
  const http::Request& request = call.request;
  const uint64_t size = request.body.size() + request.headers.bytes() + kBytesBesidesBodies;
  if (call.tunnel != Tunnel::none) {
    note_problem(request, "it is a WebSocket, or no HTTP/1.1 at all; name its host in no_proxy");
  } else if (call.upload) {
    note_problem(request,
                 "the request's body is over the limit; raise max-body-size with --config");
  } else if (bytes_ + size > kLargestRecording) {
    note_problem(request, concat({"the recording is over its limit of ",
                                  format_size(kLargestRecording), "; record in several runs"}));
  } else {
    bytes_ += size;
    Taken& taken =
        taken_.emplace_back(Taken{.exchange = {request, {}, Exchange::Ending::abandoned},
                                  .began = loop.now(),
                                  .is_verbatim = request.headers.has(http::kVerbatimField)});
    // The proxy's own is charged to its budget, for as long as it is held.
    taken.exchange.request.body = http::Body(std::string(request.body.view()));
    done = [this, &loop, &taken, next = std::move(done)](Result<Reply> result) {
      take_result(loop, taken, result);
      next(std::move(result));
    };
  }
  return nullptr;
}

void Recorder::take_result(io::EventLoop& loop, Taken& taken, Result<Reply>& result) {
  Exchange& exchange = taken.exchange;
  if (const Error* error = std::get_if<Error>(&result)) {
    const bool has_left = error->code() == ErrorCode::cancelled;
    exchange.error = has_left ? std::nullopt : std::optional(*error);
    end(taken, has_left ? Exchange::Ending::abandoned : Exchange::Ending::failed, loop.now());
    return;
  }
  auto& reply = std::get<Reply>(result);
  exchange.response = {reply.response.status,
                       timeless(reply.response.headers, exchange.request.method == "HEAD")};
  add(taken, reply.response.body.view());
  end(taken, reply.stream ? Exchange::Ending::abandoned : Exchange::Ending::whole, loop.now());
  if (reply.stream) {
    reply.stream = std::make_shared<Tap>(*this, loop, taken, std::move(reply.stream));
  }
}

void Recorder::add(Taken& taken, std::string_view bytes) {
  if (taken.exchange.ending == Exchange::Ending::lacking) {
    return;
  }
  if (taken.body.size() + bytes.size() > kLargestRecordedBody) {
    leave_out_body(taken,
                   "the response's body is over the limit of " + format_size(kLargestRecordedBody));
  } else if (bytes_ + bytes.size() > kLargestRecording) {
    leave_out_body(taken, "the recording is over its limit of " + format_size(kLargestRecording));
  } else {
    taken.body += bytes;
    bytes_ += bytes.size();
  }
}

// Until its last byte has gone, a call counts as one that its caller left.
void Recorder::end(Taken& taken, Exchange::Ending ending, SteadyClock::time_point now) {
  if (Exchange& exchange = taken.exchange; exchange.ending != Exchange::Ending::lacking) {
    exchange.ending = ending;
    exchange.waited = ending == Exchange::Ending::abandoned
                          ? std::chrono::ceil<Seconds>(now - taken.began)
                          : Seconds(0);
  }
}

void Recorder::leave_out_body(Taken& taken, const std::string& why) {
  bytes_ -= std::exchange(taken.body, std::string()).size();
  taken.exchange.ending = Exchange::Ending::lacking;
  taken.exchange.error.emplace(ErrorCode::too_large, why);
  note_problem(taken.exchange.request, why);
}

void Recorder::note_problem(const http::Request& request, std::string_view why) {
  if (problems_.size() < kMostProblems) {
    problems_.push_back(concat({describe(request), " was not recorded: ", why}));
  }
}

// A body that cannot be decoded cannot be searched for secrets.
void Recorder::decode(Taken& taken) {
  http::Response& response = taken.exchange.response;
  response.body = http::Body(std::move(taken.body));
  if (!remove_codings(response.headers, response.body,
                      taken.exchange.ending == Exchange::Ending::whole)) {
    response.body = {};
    leave_out_body(taken, concat({"its body cannot be decoded within the limit of ",
                                  format_size(kLargestRecordedBody)}));
  }
}

std::vector<Exchange> Recorder::take_exchanges(
    const std::map<std::string, std::string>& variables) {
  std::erase_if(taken_, [this](Taken& taken) {
    http::Request& request = taken.exchange.request;
    const bool is_readable = remove_codings(request.headers, request.body, true);
    if (!is_readable) {
      note_problem(request, "the request's body has a coding that Larder cannot undo");
    }
    return !is_readable;
  });
  Scrubber scrubber;
  std::vector<http::Response> as_sent(taken_.size());
  for (size_t i = 0; i < taken_.size(); ++i) {
    Taken& taken = taken_[i];
    if (taken.is_verbatim && taken.exchange.response.headers.has("Content-Encoding")) {
      as_sent[i] = {taken.exchange.response.status, taken.exchange.response.headers,
                    http::Body(taken.body)};
    }
    decode(taken);
    scrubber.learn(taken.exchange);
  }
  for (const auto& [name, value] : variables) {
    scrubber.learn_variable(name, value);
  }
  std::vector<Exchange> exchanges;
  for (size_t i = 0; i < taken_.size(); ++i) {
    Exchange& exchange = exchanges.emplace_back(std::move(taken_[i].exchange));
    const http::Body plain = exchange.response.body;
    scrubber.scrub(exchange);
    // A caller who took no coding may check the origin's own bytes against a digest.
    if (as_sent[i].status != 0 && !plain.empty() && exchange.response.body.view() == plain.view() &&
        !repeats_a_random_word(exchange)) {
      exchange.response.body = as_sent[i].body;
      exchange.response.headers.add("Content-Encoding",
                                    join(as_sent[i].headers.list("Content-Encoding"), ", "));
    }
  }
  taken_.clear();
  return exchanges;
}

}  // namespace larder::proxy
