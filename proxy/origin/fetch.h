#pragma once

#include <optional>

#include "larder/proxy/observe/metrics.h"
#include "larder/proxy/origin/connection_pools.h"
#include "larder/proxy/origin/inflow.h"
#include "larder/proxy/origin/response_decoder.h"

namespace larder::proxy {

/// One request to an origin, from the lookup of its host, through as many transfers as it takes,
/// to its result. It is used on its loop's thread only.
class Fetch {
 public:
  /// What all fetches have in common. It must outlive them.
  struct Context {
    io::EventLoop& loop;
    io::Resolver& resolver;
    ConnectionPools& pools;
    EngineMetrics& metrics;
    Transfer::Context transfers;
  };

  /// Starts at once, and calls back as Origin::fetch() does. `on_end` must destroy it. That comes
  /// just ahead of `done`, unless the response is a stream.
  Fetch(const Context& context, http::Url url, http::Request request, Reception reception,
        Origin::Callback done, Inflow::Ended on_end);

  const http::Url& url() const { return url_; }
  Micros elapsed() const;

 private:
  template <class Step>
  void attempt(Step step);

  void begin();
  void look_up(const std::string& host, Millis patience,
               std::function<void(Result<io::Addresses>)> then);
  void go_through_egress();
  void connect(io::Addresses addresses);
  void start_transfer();
  void set_timer();
  void on_timer();
  void time_out();
  void on_bytes();
  void hand_over_stream();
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
  Reception reception_;
  Origin::Callback done_;
  Inflow::Ended on_end_;
  ResponseDecoder decoder_;
  SteadyClock::time_point started_ = SteadyClock::now();
  io::Timer timer_;
  std::optional<Error> failure_;  // To be reported when the timer fires.
  std::shared_ptr<io::Resolver::Callback> on_resolved_;
  bool is_only_vetting_ = false;  // The lookup under way is not needed to connect.
  Route route_;
  bool was_sent_earlier_ = false;
  SteadyClock::time_point connect_deadline_;
  std::optional<Transfer> transfer_;
  std::optional<CurlMulti::Running> running_;
  std::shared_ptr<Inflow> inflow_;  // Once the head has been handed over.
};

}  // namespace larder::proxy
