#pragma once

#include <functional>
#include <optional>

#include "larder/base/clock.h"
#include "larder/cache/http/message.h"
#include "larder/proxy/body/upload.h"
#include "larder/proxy/rules/plan.h"

namespace larder::proxy {

/// What a caller asks for.
struct ClientRequest {
  http::Request request;
  bool keeps_spelling = false;   ///< See Url::parse_as_sent().
  UploadPtr upload;              ///< If it is set, it has the body, and the cache takes no part.
  Tunnel tunnel = Tunnel::none;  ///< Then the upload and the reply's stream are its two directions.
  bool follow_redirects = true;
  /// The redirects that the caller follows itself, unless an override keeps them with their target.
  enum class Leaves { none, same_origin, all } leaves_redirects = Leaves::none;
  std::optional<Millis> timeout;
  bool track = false;  ///< The caller has a cache of its own, and wants a stamp.
  std::optional<uint64_t> known_digest;
  uint64_t listener = 0;  ///< See consistency::Watch.
  bool accepts_deflate = false;
  bool accepts_delta = false;
  std::optional<uint64_t> base_digest;
  bool may_repeat = false;  ///< Its caller takes it for a read.
  /// The start of the body of an earlier reply, which broke off.
  uint64_t arrived_size = 0;
  uint64_t arrived_digest = 0;
  std::optional<Millis> cache_for;
  bool explain = false;  ///< The caller wants Reply::explanations, and no write to be sent.
  PlanPtr plan;          ///< For the first hop, if it has been made already.
  /// See Wishes::transit. May be null.
  std::shared_ptr<const http::Headers> transit;
  bool wants_stream = false;  ///< The body may come as Reply::stream, and then has no limit.
  bool takes_files = false;   ///< It may come as Reply::files.
  /// Gets the origin's 1xx responses, on the engine's thread. May be null.
  std::function<void(const http::Response&)> on_interim;

  /// Back to the defaults, keeping the memory of the URL and headers.
  void clear() {
    request.url.clear();
    request.method = "GET";
    request.headers.clear();
    request.body = {};
    keeps_spelling = false;
    upload.reset();
    tunnel = Tunnel::none;
    follow_redirects = true;
    leaves_redirects = Leaves::none;
    timeout.reset();
    track = false;
    known_digest.reset();
    listener = 0;
    accepts_deflate = accepts_delta = may_repeat = false;
    base_digest.reset();
    arrived_size = arrived_digest = 0;
    cache_for.reset();
    explain = false;
    plan.reset();
    transit.reset();
    wants_stream = false;
    takes_files = false;
    on_interim = nullptr;
  }
};

}  // namespace larder::proxy
