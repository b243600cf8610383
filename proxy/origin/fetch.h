#pragma once

#include <optional>

#include "larder/proxy/observe/metrics.h"
#include "larder/proxy/origin/connection_pools.h"
#include "larder/proxy/origin/response_decoder.h"
#include "larder/proxy/origin/transfer.h"

namespace larder::proxy {

/// One request to an origin, from the lookup of its host, through as many transfers as it takes,
/// to its result. It is used on its loop's thread only.
class Fetch {
 public:
  /// What all fetches have in common. It must outlive them.
  struct Context {
    io::EventLoop& loop;
    Resolver& resolver;
    ConnectionPools& pools;
    EngineMetrics& metrics;
    Transfer::Context transfers;
  };

  /// Starts at once. Calls back once, and not before it has returned; the callback may destroy it.
  Fetch(const Context& context, http::Url url, http::Request request, Origin::Callback done);

  const http::Url& url() const { return url_; }
  Micros elapsed() const;

 private:
  template <class Step>
  void attempt(Step step);

  void begin();
  void look_up(const std::string& host, Millis patience,
               std::function<void(Result<Addresses>)> then);
  void go_through_egress();
  void connect(Addresses addresses);
  void start_transfer();
  void set_timer();
  void on_timer();
  void time_out();
  void on_transferred(CURLcode code);
  std::optional<Fetched> decoded(Fetched fetched);
  bool may_try_new_connection() const;
  void try_new_connection();
  bool was_sent() const;
  Error with_effect_stated(const Error& error) const;
  void finish(Result<Fetched> result);
  CurlMulti& pool() const { return context_.pools.pool_for(request_, route_.allow_http2); }

  const Context& context_;
  const OriginSettings& settings_;
  http::Url url_;
  http::Request request_;
  Origin::Callback done_;
  ResponseDecoder decoder_;
  SteadyClock::time_point started_ = SteadyClock::now();
  io::Timer timer_;
  std::optional<Error> failure_;  // To be reported when the timer fires.
  std::shared_ptr<Resolver::Callback> on_resolved_;
  bool is_only_vetting_ = false;  // The lookup under way is not needed to connect.
  Route route_;
  bool was_sent_earlier_ = false;
  SteadyClock::time_point connect_deadline_;
  std::optional<Transfer> transfer_;
  std::optional<CurlMulti::Running> running_;
};

}  // namespace larder::proxy
