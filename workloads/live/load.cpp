#include "larder/workloads/live/load.h"

#include <mutex>
#include <thread>

#include "larder/base/progress.h"
#include "larder/base/text.h"
#include "larder/cache/http/url.h"
#include "larder/client/client.h"
#include "larder/workloads/live/demo_origin.h"

namespace larder::workloads {
namespace {

// Nothing for a body that is not the demo origin's.
std::optional<bool> is_intact(const Response& response, const std::string& url) {
  const auto size = parse_unsigned(response.headers.first(kDemoHeader).value_or(""));
  if (!size || response.status != 200 || !response.final_url.empty()) {
    return std::nullopt;
  }
  return response.body.size() == *size &&
         response.body.view() == demo_body(http::Url::parse(url).written_target(), *size);
}

// Callers on many threads take the requests in order. Thread-safe.
class Load {
 public:
  Load(const Trace& trace, const UrlFor& url_for, const LoadOptions& options)
      : trace_(trace),
        url_for_(url_for),
        options_(options),
        progress_("requests", options.duration ? 0 : trace.requests.size()) {}

  void call_until_done() {
    Client client(options_.connection);
    for (uint64_t index = next_++; options_.duration || index < trace_.requests.size();
         index = next_++) {
      const std::string url = url_for_(trace_.requests[index % trace_.requests.size()]);
      const std::optional<SteadyClock::time_point> due = wait_for_turn(index);
      if (!due) {
        return;
      }
      try {
        const Response response = client.get(url);
        const auto elapsed = SteadyClock::now() - *due;
        record(response, elapsed, is_intact(response, url));
      } catch (const Error& error) {
        record(error);
      }
    }
  }

  LoadResult result() {
    result_.seconds = to_seconds(SteadyClock::now() - started_);
    return result_;
  }

 private:
  // When the request is due, or nothing if the run is over.
  std::optional<SteadyClock::time_point> wait_for_turn(uint64_t index) const {
    SteadyClock::time_point due = SteadyClock::now();
    if (options_.rate > 0) {
      due =
          started_ + Micros(static_cast<int64_t>(1e6 * static_cast<double>(index) / options_.rate));
    }
    const auto is_over = [&] {
      return (options_.interrupted != nullptr && *options_.interrupted) ||
             (options_.duration &&
              std::max(due, SteadyClock::now()) >= started_ + *options_.duration);
    };
    while (!is_over() && SteadyClock::now() < due) {
      std::this_thread::sleep_until(
          std::min<SteadyClock::time_point>(due, SteadyClock::now() + Millis(100)));
    }
    return is_over() ? std::nullopt : std::optional(due);
  }

  void record(const Response& response, SteadyClock::duration elapsed, std::optional<bool> intact) {
    const std::lock_guard lock(mutex_);
    result_.tally.count(response.body.size(), counts_as_hit(response.outcome));
    result_.all.add(elapsed);
    result_.by_outcome[response.outcome].add(elapsed);
    result_.error_statuses += response.status >= 400 ? 1 : 0;
    if (intact) {
      ++(*intact ? result_.verified_bodies : result_.wrong_bodies);
    }
    progress_.advance(1);
  }

  void record(const Error& error) {
    const std::lock_guard lock(mutex_);
    if (result_.failed_calls++ == 0) {
      result_.first_failure = error.what();
    }
    progress_.advance(1);
  }

  const Trace& trace_;
  const UrlFor& url_for_;
  const LoadOptions& options_;
  const SteadyClock::time_point started_ = SteadyClock::now();
  std::atomic<uint64_t> next_ = 0;
  std::mutex mutex_;
  LoadResult result_;  // Guarded by mutex_, as is progress_.
  Progress progress_;
};

}  // namespace

UrlFor demo_urls(const std::string& origin, const Trace& trace) {
  return [base = origin.ends_with('/') ? origin : origin + '/', &trace](uint32_t object) {
    return concat({base, std::to_string(object), "?size=", std::to_string(trace.sizes[object])});
  };
}

LoadResult run_load(const Trace& trace, const UrlFor& url_for, const LoadOptions& options) {
  Client(options.connection).stats();
  Load load(trace, url_for, options);
  {
    std::vector<std::jthread> callers;
    callers.reserve(options.concurrency);
    for (size_t i = 0; i < options.concurrency; ++i) {
      callers.emplace_back([&] { load.call_until_done(); });
    }
  }
  return load.result();
}

}  // namespace larder::workloads
