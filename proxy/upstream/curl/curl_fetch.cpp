#include "larder/proxy/upstream/curl/curl_fetch.h"

#include "larder/base/text.h"
#include "larder/proxy/body/transforms.h"

namespace larder::proxy {
namespace {

// While a transfer connects, it is looked at this often.
constexpr Millis kConnectCheckInterval(250);

// A short body of known length is likely to be whole by then, which costs less than a stream.
constexpr uint64_t kShortBodyBytes = 256 * kKiB;
constexpr Millis kPatienceWithShortBody(10);

}  // namespace

// A failure goes by way of the timer, since the constructor must return before it calls back.
template <class Step>
void CurlFetch::attempt(Step step) {
  try {
    step();
  } catch (const Error& error) {
    failure_ = error;
    timer_.start_soon();
  }
}

CurlFetch::CurlFetch(const Context& context, Order order)
    : context_(context),
      settings_(context.transfers.settings),
      url_(std::move(order.url)),
      request_(std::move(order.request)),
      reception_(std::move(order.reception)),
      upload_(std::move(order.upload)),
      timeout_(order.timeout),
      done_(std::move(order.done)),
      on_end_(std::move(order.on_end)),
      decoder_(context.loop, url_, request_, settings_.limits, context.transfers.budget),
      started_(order.started),
      timer_(context.loop, [this] { on_timer(); }),
      route_(std::move(order.route)) {
  attempt([this] { begin(); });
}

void CurlFetch::cancel() {
  if (!inflow_) {
    std::exchange(on_end_, nullptr)(nullptr);
  }
}

Micros CurlFetch::elapsed() const {
  return std::chrono::duration_cast<Micros>(context_.loop.now() - started_);
}

// The origin's time begins when it has been given all that there is to give.
Micros CurlFetch::time_left() const {
  const Micros used = outflow_ ? outflow_->silence() : elapsed();
  return std::max<Micros>(timeout_ - used, Micros(0));
}

void CurlFetch::begin() {
  // Over HTTP/2 libcurl would hold megabytes for each slow reader.
  const bool may_be_paused = context_.transfers.budget.is_short() ||
                             (reception_.wants_stream && reception_.wants_stream({}));
  route_.allow_http2 = !may_be_paused && !upload_ && context_.pools.may_offer_http2(url_, request_);
  start_transfer();
}

void CurlFetch::start_transfer() {
  running_.reset();
  waits_for_short_body_ = false;
  was_sent_earlier_ = was_sent();
  route_.tls_sessions = pool().tls_sessions();
  Transfer& transfer = transfer_.emplace(context_.transfers, url_, decoder_, reception_, route_,
                                         [this] { on_bytes(); });
  if (upload_) {
    outflow_.emplace(context_.loop, transfer, upload_);
  }
  running_.emplace(pool(), transfer.handle(), [this](CURLcode code) { on_transferred(code); });
  connect_deadline_ = context_.loop.now() + settings_.connect_timeout;
  set_timer();
}

void CurlFetch::set_timer() {
  const Micros left = time_left();
  timer_.start(transfer_->has_connected() ? left : std::min<Micros>(left, kConnectCheckInterval));
}

void CurlFetch::on_timer() {
  if (failure_) {
    finish(*failure_);
  } else if (transfer_->is_streaming()) {
    hand_over_stream();
  } else if (time_left() == Micros(0)) {
    time_out();
  } else if (!transfer_->has_connected() && context_.loop.now() >= connect_deadline_) {
    // libcurl's own clock starts anew for each transfer that waited for a shared connection.
    finish(transfer_->connect_timeout());
  } else {
    if (!transfer_->has_connected() && route_.addresses.size() > 1) {
      pool().nudge();
    }
    set_timer();
  }
}

void CurlFetch::time_out() {
  if (route_.allow_http2 && !transfer_->has_answer()) {
    context_.pools.pause_http2(url_);
  }
  finish(too_slow(url_, timeout_));
}

// A response that ends before the timer fires is handed over whole.
void CurlFetch::on_bytes() {
  if (inflow_) {
    inflow_->on_bytes();
  } else if (transfer_->declared_length().value_or(UINT64_MAX) > kShortBodyBytes) {
    timer_.start_soon();
  } else if (!std::exchange(waits_for_short_body_, true)) {
    timer_.start(kPatienceWithShortBody);
  }
}

void CurlFetch::hand_over_stream() {
  timer_.stop();
  inflow_ = std::make_shared<Inflow>(context_.loop, *transfer_, url_, timeout_,
                                     context_.metrics.origin_bytes, std::move(on_end_),
                                     outflow_ ? &*outflow_ : nullptr);
  UpstreamResponse fetched = transfer_->head();
  fetched.elapsed = elapsed();
  fetched.stream = inflow_->stream();
  const bool needs_proof = transfer_->needs_decoding_to_prove_whole();
  fetched = *decoder_.take(std::move(fetched));
  if (needs_proof && fetched.decoded == http::Decoded::no) {
    const std::string coding(fetched.response.headers.list("Content-Encoding").back());
    fetched.stream =
        verified(context_.loop, context_.transfers.budget,
                 {std::move(fetched.stream), coding, url_}, settings_.limits.body_bytes);
  }
  std::exchange(done_, nullptr)(std::move(fetched));
}

void CurlFetch::on_transferred(CURLcode code) {
  if (!inflow_ && transfer_->is_streaming() && transfer_->is_over_limit()) {
    hand_over_stream();
  }
  if (inflow_) {
    inflow_->on_transferred(code);
    return;
  }
  std::optional<Result<UpstreamResponse>> result;
  const bool was_kept = transfer_->was_on_used_connection();
  try {
    if (!transfer_->refused_connection()) {
      UpstreamResponse fetched = transfer_->finish(code);
      // Some origins end an idle connection with a 408, which may have crossed the request.
      if (fetched.response.status == 408 && was_kept && may_try_new_connection()) {
        try_new_connection();
      } else {
        result = decode(std::move(fetched));
      }
    }
  } catch (const Error& error) {
    // libcurl's own retries may each have been on another connection that was about to end.
    const bool unanswered = error.code() == ErrorCode::origin_broken && !transfer_->has_answer();
    if (unanswered && (was_kept || route_.allow_http2) && may_try_new_connection()) {
      try_new_connection();
    } else {
      result = error;
    }
  }
  if (result) {
    finish(std::move(*result));
  } else {
    attempt([this] { start_transfer(); });
  }
}

std::optional<UpstreamResponse> CurlFetch::decode(UpstreamResponse fetched) {
  context_.metrics.origin_bytes.add_shared(fetched.response.body.size());
  try {
    return decoder_.take(std::move(fetched));
  } catch (const Error& error) {
    throw said_of(url_, error);
  }
}

bool CurlFetch::may_try_new_connection() const {
  return route_.repeats != Repeats::never && !route_.new_connection &&
         (!upload_ || upload_->can_restart());
}

void CurlFetch::try_new_connection() {
  route_.allow_http2 = false;
  route_.new_connection = true;
}

bool CurlFetch::was_sent() const {
  return was_sent_earlier_ || (transfer_ && transfer_->has_connected());
}

// A write that went out is not known to be without effect, whatever failed afterwards.
Error CurlFetch::with_effect_stated(const Error& error) const {
  const std::string& method = request_.method;
  if (route_.repeats == Repeats::freely || !was_sent()) {
    return error;
  }
  const bool says_unsent =
      error.code() == ErrorCode::origin_unreachable || error.code() == ErrorCode::overloaded;
  return {says_unsent ? ErrorCode::origin_broken : error.code(),
          concat({error.what(), "; the ", method, " may have taken effect",
                  route_.repeats != Repeats::never ? "" : ", so it was not sent again"})};
}

void CurlFetch::finish(Result<UpstreamResponse> result) {
  if (const Error* error = std::get_if<Error>(&result)) {
    result = with_effect_stated(*error);
  } else {
    std::get<UpstreamResponse>(result).elapsed = elapsed();
  }
  const Upstream::Callback done = std::move(done_);
  std::exchange(on_end_, nullptr)(std::get_if<Error>(&result));
  done(std::move(result));
}

}  // namespace larder::proxy
