#include "larder/proxy/origin/fetch.h"

#include "larder/base/text.h"
#include "larder/proxy/core/vetting.h"
#include "larder/proxy/origin/guard_verdicts.h"

namespace larder::proxy {
namespace {

// While a transfer connects, it is looked at this often.
constexpr Millis kConnectCheckInterval(250);

// Behind an egress proxy there may be no name server that answers.
constexpr Millis kPatienceWhenVetting(1000);

}  // namespace

// A failure goes by way of the timer, since the constructor must return before it calls back.
template <class Step>
void Fetch::attempt(Step step) {
  try {
    step();
  } catch (const Error& error) {
    failure_ = error;
    timer_.start_soon();
  }
}

Fetch::Fetch(const Context& context, http::Url url, http::Request request, Reception reception,
             Origin::Callback done, Inflow::Ended on_end)
    : context_(context),
      settings_(context.transfers.settings),
      url_(std::move(url)),
      request_(std::move(request)),
      reception_(std::move(reception)),
      done_(std::move(done)),
      on_end_(std::move(on_end)),
      decoder_(request_, settings_.limits, context.transfers.budget),
      timer_(context.loop, [this] { on_timer(); }) {
  attempt([this] { begin(); });
}

Micros Fetch::elapsed() const {
  return std::chrono::duration_cast<Micros>(SteadyClock::now() - started_);
}

void Fetch::begin() {
  if (!settings_.client_certificate.chain.empty()) {
    route_.client_certificate = &settings_.client_certificate;
  }
  if (!settings_.egress || is_listed(url_.host, settings_.direct_hosts)) {
    look_up(url_.host, settings_.connect_timeout, [this](Result<io::Addresses> found) {
      connect(allowed_among(value_or_throw(found), url_.host, settings_));
    });
    return;
  }
  // The egress proxy chooses among the addresses, so all of them must pass.
  is_only_vetting_ = true;
  look_up(url_.host, kPatienceWhenVetting, [this](const Result<io::Addresses>& found) {
    if (const io::Addresses* addresses = std::get_if<io::Addresses>(&found)) {
      for (const io::IpAddress& address : *addresses) {
        allowed_among({address}, url_.host, settings_);
      }
    }
    go_through_egress();
  });
}

void Fetch::look_up(const std::string& host, Millis patience,
                    std::function<void(Result<io::Addresses>)> then) {
  on_resolved_.reset();
  if (const std::optional<io::Addresses> addresses = context_.resolver.known(host)) {
    then(*addresses);
    return;
  }
  timer_.start(std::min(patience, settings_.timeout));
  on_resolved_ = std::make_shared<io::Resolver::Callback>(
      [this, then = std::move(then)](const Result<io::Addresses>& result) {
        attempt([&] { then(result); });
      });
  context_.resolver.resolve(host, on_resolved_);
}

void Fetch::go_through_egress() {
  is_only_vetting_ = false;
  route_.egress = &*settings_.egress;
  look_up(route_.egress->host, settings_.connect_timeout, [this](Result<io::Addresses> found) {
    const io::Addresses* addresses = std::get_if<io::Addresses>(&found);
    if (addresses == nullptr || addresses->empty()) {
      throw Error(ErrorCode::origin_unreachable,
                  concat({"cannot look up ", quote(route_.egress->host), "; see --egress-proxy"}));
    }
    connect(*addresses);
  });
}

void Fetch::connect(io::Addresses addresses) {
  route_.addresses = std::move(addresses);
  // Over HTTP/2 libcurl would hold megabytes for each slow reader.
  const bool may_be_paused = reception_.wants_stream && reception_.wants_stream({});
  route_.allow_http2 = !may_be_paused && context_.pools.may_offer_http2(url_, request_);
  start_transfer();
}

void Fetch::start_transfer() {
  running_.reset();
  was_sent_earlier_ = was_sent();
  route_.tls_sessions = pool().tls_sessions();
  Transfer& transfer = transfer_.emplace(context_.transfers, url_, decoder_, reception_, route_,
                                         [this] { on_bytes(); });
  running_.emplace(pool(), transfer.handle(), [this](CURLcode code) { on_transferred(code); });
  connect_deadline_ = SteadyClock::now() + settings_.connect_timeout;
  set_timer();
}

void Fetch::set_timer() {
  const Micros left = std::max<Micros>(settings_.timeout - elapsed(), Micros(0));
  timer_.start(transfer_->has_connected() ? left : std::min<Micros>(left, kConnectCheckInterval));
}

void Fetch::on_timer() {
  if (failure_) {
    finish(*failure_);
  } else if (is_only_vetting_) {
    attempt([this] { go_through_egress(); });
  } else if (!transfer_) {
    const std::string& host = route_.egress != nullptr ? route_.egress->host : url_.host;
    finish(Error(ErrorCode::origin_timeout,
                 concat({"looking up ", quote(host), " took too long; see --connect-timeout"})));
  } else if (transfer_->is_streaming()) {
    hand_over_stream();
  } else if (elapsed() >= settings_.timeout) {
    time_out();
  } else if (!transfer_->has_connected() && SteadyClock::now() >= connect_deadline_) {
    // libcurl's own clock starts anew for each transfer that waited for a shared connection.
    finish(transfer_->connect_timeout());
  } else {
    if (!transfer_->has_connected() && route_.addresses.size() > 1) {
      pool().nudge();
    }
    set_timer();
  }
}

void Fetch::time_out() {
  if (route_.allow_http2 && !transfer_->has_answer()) {
    context_.pools.pause_http2(url_);
  }
  finish(too_slow(url_, settings_.timeout));
}

// A response that ends before the timer fires is handed over whole.
void Fetch::on_bytes() {
  if (inflow_) {
    inflow_->on_bytes();
  } else {
    timer_.start_soon();
  }
}

void Fetch::hand_over_stream() {
  timer_.stop();
  inflow_ = std::make_shared<Inflow>(context_.loop, *transfer_, url_, settings_.timeout,
                                     context_.metrics.origin_bytes, std::move(on_end_));
  Fetched fetched = transfer_->head();
  fetched.elapsed = elapsed();
  fetched.stream = inflow_->stream();
  std::exchange(done_, nullptr)(std::move(fetched));
}

void Fetch::on_transferred(CURLcode code) {
  if (!inflow_ && transfer_->is_streaming() && transfer_->is_over_limit()) {
    hand_over_stream();
  }
  if (inflow_) {
    inflow_->on_transferred(code);
    return;
  }
  std::optional<Result<Fetched>> result;
  const bool was_kept = transfer_->was_on_used_connection();
  try {
    if (!transfer_->refused_connection()) {
      Fetched fetched = transfer_->finish(code);
      // Some origins end an idle connection with a 408, which may have crossed the request.
      if (fetched.response.status == 408 && was_kept && may_try_new_connection()) {
        try_new_connection();
      } else {
        result = decoded(std::move(fetched));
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

std::optional<Fetched> Fetch::decoded(Fetched fetched) {
  context_.metrics.origin_bytes.add(fetched.response.body.size());
  try {
    return decoder_.take(std::move(fetched));
  } catch (const Error& error) {
    throw said_of(url_, error);
  }
}

bool Fetch::may_try_new_connection() const {
  return http::is_idempotent(request_.method) && !route_.new_connection;
}

void Fetch::try_new_connection() {
  route_.allow_http2 = false;
  route_.new_connection = true;
}

bool Fetch::was_sent() const {
  return was_sent_earlier_ || (transfer_ && transfer_->has_connected());
}

// A write that went out is not known to be without effect, whatever failed afterwards.
Error Fetch::with_effect_stated(const Error& error) const {
  const std::string& method = request_.method;
  if (http::is_safe(method) || !was_sent()) {
    return error;
  }
  const bool says_unsent =
      error.code() == ErrorCode::origin_unreachable || error.code() == ErrorCode::overloaded;
  return {says_unsent ? ErrorCode::origin_broken : error.code(),
          concat({error.what(), "; the ", method, " may have taken effect",
                  http::is_idempotent(method) ? "" : ", so it was not sent again"})};
}

void Fetch::finish(Result<Fetched> result) {
  if (const Error* error = std::get_if<Error>(&result)) {
    result = with_effect_stated(*error);
  } else {
    std::get<Fetched>(result).elapsed = elapsed();
  }
  const Origin::Callback done = std::move(done_);
  std::exchange(on_end_, nullptr)(std::get_if<Error>(&result));
  done(std::move(result));
}

}  // namespace larder::proxy
