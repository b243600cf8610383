#include "larder/proxy/rpc/worker.h"

#include "larder/proxy/rpc/connection.h"

namespace larder::proxy {

Worker::Worker(const RpcContext& context, Tokens tokens, size_t thread)
    : context_(context),
      tokens_(std::move(tokens)),
      dispatcher_(context, tokens_, thread),
      read_buffer_(64 * kKiB),
      // A quarter of the budget stays for calls and bodies.
      tls_room_(context.budget.limit() / 4 * 3 / context.settings.threads,
                [this] { turn_ender_.start_soon(); }),
      turn_(context.settings.io_uring),
      ticker_(loop_, [this] { on_tick(); }),
      turn_ender_(loop_, [this] { end_turn(); }) {
  ticker_.start(tick());
  thread_.emplace(loop_, "larder-serve");
}

Worker::~Worker() = default;

void Worker::adopt(std::unique_ptr<Stream> stream, std::string peer, bool refused) {
  // A task must be copyable, and the stream is not.
  auto handed = std::make_shared<std::unique_ptr<Stream>>(std::move(stream));
  loop_.post([this, handed, peer = std::move(peer), refused]() mutable {
    auto connection = std::make_shared<Connection>(*this, std::move(*handed));
    connection->peer = std::move(peer);
    connection->role = tokens_.role_for(std::nullopt);
    connection->refused = refused;
    connections_.emplace(connection.get(), connection);
  });
}

void Worker::set_tokens(Tokens tokens, const std::shared_ptr<void>& pending) {
  loop_.post([this, pending, tokens = std::move(tokens)] {
    tokens_ = tokens;
    for (const auto& [address, connection] : connections_) {
      connection->role = tokens_.role_for(connection->token);
    }
  });
}

void Worker::drain() {
  loop_.post([this] {
    draining_ = true;
    for (const auto& [address, connection] : connections_) {
      connection->drain();
    }
  });
}

wire::ScanLimits Worker::scan_limits() const {
  constexpr uint64_t kSlack = 64 * kKiB;  // So that the more exact limits speak first.
  const MessageLimits& limits = context_.engine.settings().limits;
  return {.message_bytes = limits.body_bytes + limits.header_bytes + limits.url_bytes + kSlack};
}

Millis Worker::tick() const {
  const RpcSettings& settings = context_.settings;
  const Millis shortest = std::min(settings.idle_timeout, settings.slow_client_timeout);
  return std::clamp(shortest / 4, Millis(5), Millis(1000));
}

Turn& Worker::turn() {
  turn_ender_.start_soon();
  return turn_;
}

void Worker::retire(Connection& connection) {
  retired_.push_back(&connection);
  turn_ender_.start_soon();
}

void Worker::on_tick() {
  coarse_now_ = SteadyClock::now();
  for (const auto& [address, connection] : connections_) {
    connection->check_timeouts();
  }
  ticker_.start(tick());
}

void Worker::end_turn() {
  turn_.finish();
  if (tls_room_.make_room() > 0) {
    context_.log.warn_sparingly("TLS memory",
                                "TLS connections have filled their memory, so the longest idle are "
                                "being closed; to keep more, raise --max-buffered");
  }
  for (Connection* connection : std::exchange(retired_, {})) {
    connections_.erase(connection);
    --context_.metrics.connections;
  }
}

}  // namespace larder::proxy
