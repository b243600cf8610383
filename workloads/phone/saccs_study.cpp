#include "larder/workloads/phone/saccs_study.h"

#include <array>
#include <queue>

#include "larder/workloads/phone/simulated_proxy.h"
#include "larder/workloads/traces/generators.h"

namespace larder::workloads {
namespace {

// From the paper.
constexpr uint32_t kClients = 100;
constexpr uint32_t kObjects = 1000;
constexpr std::array kQueryIntervals = {10.0, 60.0, 110.0, 160.0, 210.0};
constexpr std::array kSleepPeriods = {500.0, 1000.0, 1500.0, 2000.0, 2500.0};
constexpr std::array kSleepRatios = {0.1, 0.3, 0.5, 0.7, 0.9};
constexpr double kBitsPerSecond = 1250;
constexpr uint64_t kMessageBytes = 64;

// Their table implies about 1,300 bytes a download.
constexpr uint32_t kSmallestObject = 100;
constexpr uint32_t kLargestObject = 2500;

struct Happening {
  enum class Kind { query, fall_asleep_or_wake, update };

  double time;
  Kind kind;
  uint32_t subject;

  bool operator<(const Happening& other) const { return time > other.time; }
};

struct Phone {
  std::unique_ptr<local::LocalCache> cache;
  double query_interval = 0;
  double time_asleep = 0;
  double time_awake = 0;
  bool asleep = false;
};

std::string url_of(uint32_t object) {
  return "http://study.test/" + std::to_string(object);
}

class Study {
 public:
  Study(const std::string& policy, const SaccsOptions& options)
      : options_(options), random_(options.seed) {
    for (uint32_t object = 0; object < kObjects; ++object) {
      proxy_.add(url_of(object), "text/plain",
                 kSmallestObject + random_.below(kLargestObject - kSmallestObject), http::kForever);
      update_intervals_.push_back(to_seconds(options.mean_update_interval) *
                                  (0.1 + 1.8 * random_.fraction()));
      schedule(Happening::Kind::update, object, update_intervals_.back());
    }
    // As in the paper, each uncertain entry is confirmed on its own.
    const LocalCacheOptions cache{.memory_bytes = options.cache_bytes,
                                  .confirm_batch = 1,
                                  .policy = policy,
                                  .clock = &clock_};
    for (uint32_t client = 0; client < kClients; ++client) {
      const double period = pick(kSleepPeriods);
      const double ratio = pick(kSleepRatios);
      phones_.push_back({std::make_unique<local::LocalCache>(cache, proxy_), pick(kQueryIntervals),
                         period * ratio, period * (1 - ratio)});
      schedule(Happening::Kind::query, client, phones_.back().query_interval);
      schedule(Happening::Kind::fall_asleep_or_wake, client, phones_.back().time_awake);
    }
  }

  SaccsResult run() {
    const TimePoint start = clock_.now();
    while (agenda_.top().time < to_seconds(options_.duration)) {
      const Happening next = agenda_.top();
      agenda_.pop();
      now_ = next.time;
      clock_.advance(start + Millis(static_cast<int64_t>(1000 * now_)) - clock_.now());
      act(next);
    }
    return result();
  }

 private:
  double pick(const std::array<double, 5>& choices) {
    return choices.at(random_.below(choices.size()));
  }

  void schedule(Happening::Kind kind, uint32_t subject, double mean_delay) {
    agenda_.push({now_ + draw_exponential(random_, mean_delay), kind, subject});
  }

  void act(const Happening& happening) {
    if (happening.kind == Happening::Kind::update) {
      proxy_.update(url_of(happening.subject));
      schedule(happening.kind, happening.subject, update_intervals_[happening.subject]);
      return;
    }
    Phone& phone = phones_[happening.subject];
    // Nothing happened to the phone since its last action, so it can hear the notices now.
    proxy_.deliver_notices(*phone.cache);
    if (happening.kind == Happening::Kind::fall_asleep_or_wake) {
      phone.asleep = !phone.asleep;
      phone.cache->notify(phone.asleep ? Event::suspend : Event::resume);
      schedule(happening.kind, happening.subject,
               phone.asleep ? phone.time_asleep : phone.time_awake);
      return;
    }
    if (!phone.asleep) {
      ++queries_;
      phone.cache->fetch({.url = url_of(popularity_.draw(random_))}, {});
    }
    schedule(happening.kind, happening.subject, phone.query_interval);
  }

  SaccsResult result() const {
    const auto queries = static_cast<double>(std::max<uint64_t>(queries_, 1));
    SaccsResult result{.queries = queries_};
    for (const Phone& phone : phones_) {
      const LocalCacheStats stats = phone.cache->stats();
      result.hits += static_cast<double>(stats.hits) / queries;
      result.downloads += static_cast<double>(stats.downloads) / queries;
    }
    const SimulatedProxy::Traffic& traffic = proxy_.traffic();
    result.bytes =
        static_cast<double>(traffic.body_bytes + kMessageBytes * traffic.messages) / queries;
    result.delay_seconds = 8 * result.bytes / kBitsPerSecond;
    return result;
  }

  const SaccsOptions& options_;
  Random random_;
  const Zipf popularity_{kObjects, 1};
  ManualClock clock_;
  SimulatedProxy proxy_;
  std::vector<double> update_intervals_;
  std::vector<Phone> phones_;
  std::priority_queue<Happening> agenda_;
  double now_ = 0;
  uint64_t queries_ = 0;
};

}  // namespace

SaccsResult run_saccs_study(const std::string& policy, const SaccsOptions& options) {
  return Study(policy, options).run();
}

}  // namespace larder::workloads
