#pragma once

#include "larder/tests/support/rules_fixture.h"
#include "larder/tests/support/running_redis.h"

namespace larder::test {

/// Runs a test with memory alone, with a disk and with Redis.
class TierFixture : public RulesFixture, public ::testing::WithParamInterface<std::string> {
 protected:
  TierFixture() { start({}); }

  void start(std::vector<std::string> flags) {
    flags_ = std::move(flags);
    if (GetParam() == "disk") {
      flags_.push_back("--cache-dir=" + disk_.path());
    } else if (GetParam() == "redis") {
      flags_.push_back("--redis=" + (redis_ ? *redis_ : redis_.emplace()).url());
    }
    restart(flags_);
  }

  /// With a tier, a new proxy takes over, which has nothing in memory.
  void settle() {
    if (GetParam() != "memory") {
      proxy_->drain();
      proxy_->wait_until_stopped();
      restart(flags_);
    }
  }

  /// Each body is the request's value of that header.
  std::string serve_echo(const std::string& target, const std::string& headers,
                         const std::string& name) {
    return origin_.on(target, [=](const http::Request& request, Socket& socket) {
      socket.send(raw_response(200, headers, header_of(request, name)));
    });
  }

  /// Like "hit: hello".
  static std::string told(const Response& response) {
    return concat({to_string(response.outcome), ": ", response.body.view()});
  }

  ScratchFolder disk_;
  std::optional<RunningRedis> redis_;
  std::vector<std::string> flags_;
};

inline constexpr std::string_view kLongUnchanged = "Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT";

}  // namespace larder::test

#define INSTANTIATE_FOR_EACH_TIER(suite)                                               \
  INSTANTIATE_TEST_SUITE_P(Tiers, suite, ::testing::Values("memory", "disk", "redis"), \
                           [](const auto& tier) { return tier.param; })
