#pragma once

#include <optional>

#include "larder/proxy/observe/metrics.h"
#include "larder/proxy/upstream/curl/connection_pools.h"
#include "larder/proxy/upstream/curl/inflow.h"
#include "larder/proxy/upstream/curl/outflow.h"
#include "larder/proxy/upstream/curl/response_decoder.h"

namespace larder::proxy {

/// One request to an origin, through as many transfers as it takes, to its result.
/// It is used on its loop's thread only.
class CurlFetch {
 public:
  /// What all fetches have in common. It must outlive them.
  struct Context {
    io::EventLoop& loop;
    ConnectionPools& pools;
    EngineMetrics& metrics;
    Transfer::Context transfers;
  };

  struct Order {
    http::Url url;
    http::Request request;
    Reception reception;
    UploadPtr upload;
    Millis timeout{};
    Tunnel tunnel = Tunnel::none;
    Upstream::Callback done;
    /// It must destroy the fetch. That comes just ahead of `done`, unless the response is a stream.
    Inflow::Ended on_end;
    SteadyClock::time_point started;  ///< Before the search for the route.
    Route route;
  };

  /// Starts at once, and calls back as Upstream::send() does.
  CurlFetch(const Context& context, Order order);

  /// A stream that has been handed over ends by its reader alone.
  void cancel();

 private:
  template <class Step>
  void attempt(Step step);

  void begin();
  Micros elapsed() const;
  Micros time_left() const;
  void start_transfer();
  void set_timer();
  void on_timer();
  void time_out();
  void on_bytes();
  void hand_over_stream();
  void on_transferred(CURLcode code);
  std::optional<UpstreamResponse> decode(UpstreamResponse fetched);
  bool may_try_new_connection() const;
  void try_new_connection();
  bool was_sent() const;
  Error with_effect_stated(const Error& error) const;
  void finish(Result<UpstreamResponse> result);
  CurlMulti& pool() const { return context_.pools.pool_for(route_); }

  const Context& context_;
  const OriginSettings& settings_;
  http::Url url_;
  http::Request request_;
  Reception reception_;
  UploadPtr upload_;
  Millis timeout_;
  Upstream::Callback done_;
  Inflow::Ended on_end_;
  ResponseDecoder decoder_;
  SteadyClock::time_point started_;
  io::Timer timer_;
  std::optional<Error> failure_;  // To be reported when the timer fires.
  Route route_;
  bool was_sent_earlier_ = false;
  bool waits_for_short_body_ = false;
  SteadyClock::time_point connect_deadline_;
  std::optional<Transfer> transfer_;
  std::optional<CurlMulti::Running> running_;
  std::optional<Outflow> outflow_;  // For an upload.
  std::shared_ptr<Inflow> inflow_;  // Once the head has been handed over.
};

}  // namespace larder::proxy
