#include "larder/proxy/tier/redis/redis_tier.h"

#include <list>

#include "larder/cache/disk/response_codec.h"
#include "larder/cache/http/freshness.h"
#include "larder/proxy/tier/redis/purge_log.h"
#include "larder/proxy/tier/redis/scripts.h"
#include "larder/proxy/tier/redis/sweep.h"
#include "larder/proxy/tier/variants.h"

namespace larder::proxy::redis {
namespace {

// A holder renews its lease while it fetches. So a slow origin is asked once, and a holder's death
// costs the others no more than this.
constexpr Millis kLease(1500);
constexpr Millis kRenewalInterval(500);
constexpr Millis kOpenLease(30'000);

constexpr Millis kFirstPoll(10);
constexpr Millis kLongestPoll(100);
constexpr size_t kMostLoads = 8192;

// How long a response is kept past its freshness, to be revalidated or served stale.
constexpr Millis kLongestGrace = std::chrono::hours(24);
constexpr Millis kLongestLife = std::chrono::days(30);

Millis time_to_keep(const http::StoredResponse& response, TimePoint now) {
  const TimePoint end =
      std::min(http::useless_at(response, {}), response.born + response.lifetime + kLongestGrace);
  return std::clamp(end - now, Millis(1), kLongestLife);
}

class RedisTier final : public Tier {
 public:
  RedisTier(const Settings& settings, Millis patience, TierParts parts, Lookup lookup)
      : parts_(parts),
        patience_(patience),
        keys_{settings.prefix},
        cluster_(parts.loop, settings.seeds, std::move(lookup)),
        purges_(cluster_, keys_, parts) {}

  void subscribe(const News& news) override { purges_.subscribe(news); }

  void load(Query query, std::function<void(Found)> done) override {
    if (purges_.is_being_purged(query.key) || loads_.size() >= kMostLoads) {
      parts_.loop.post([done = std::move(done)] { done({}); });
      return;
    }
    const auto load = loads_.emplace(loads_.end());
    load->query = std::move(query);
    load->done = std::move(done);
    load->deadline = SteadyClock::now() + patience_;
    claim(load);
  }

  void drop(const std::string& key) override {
    sweep(cluster_, keys_, {http::Selection::Kind::url, key},
          [this](const Value& reply) { succeeded(reply); });
  }

  void purge(const http::Selection& selection,
             std::function<void(Result<uint64_t>)> done) override {
    purges_.purge(selection, std::move(done));
  }

 private:
  struct Load {
    Query query;
    std::function<void(Found)> done;
    SteadyClock::time_point deadline;
    std::string revision;  // Of `response`.
    std::optional<http::StoredResponse> response;
    Millis pause = kFirstPoll;
    std::optional<io::Timer> poll;
  };
  using Loads = std::list<Load>;

  class RedisClaim final : public Claim {
   public:
    RedisClaim(RedisTier& tier, std::string key, std::string permit, bool leased)
        : tier_(tier),
          key_(std::move(key)),
          permit_(std::move(permit)),
          leased_(leased),
          renewal_(tier.parts_.loop, [this] {
            pass_lease(tier_.name_, kLease);
            renewal_.start(kRenewalInterval);
          }) {
      if (leased_) {
        renewal_.start(kRenewalInterval);
      }
    }
    RedisClaim(const RedisClaim&) = delete;
    RedisClaim& operator=(const RedisClaim&) = delete;

    ~RedisClaim() override { pass_lease("", Millis(0)); }

    void save(const http::StoredResponse& response) override {
      const Millis life = time_to_keep(response, tier_.parts_.clock.now());
      tier_.cluster_.send(
          key_,
          {"EVAL", scripts::kSave, "1", key_, permit_, unique_word(), variant_name(response),
           disk::encode_response(response), http::tags_of(response.response.headers),
           std::to_string(life.count()), std::to_string(kMostTierVariants),
           std::to_string(kMostTierVariantBytes)},
          [&tier = tier_](const Value& reply) {
            if (tier.succeeded(reply)) {
              tier.parts_.metrics.writes.add(static_cast<uint64_t>(reply.integer));
            }
          });
    }

    void wave_through() override {
      pass_lease("-", kOpenLease);
      leased_ = false;
    }

   private:
    void pass_lease(const std::string& holder, Millis time) {
      if (leased_) {
        tier_.cluster_.send(key_,
                            {"EVAL", scripts::kPassLease, "1", key_, tier_.name_, holder,
                             std::to_string(time.count())},
                            [](const Value& /*reply*/) {});
      }
    }

    RedisTier& tier_;
    std::string key_;
    std::string permit_;
    bool leased_;
    io::Timer renewal_;
  };

  void claim(Loads::iterator load) {
    const std::string key = keys_.entry(load->query.key);
    cluster_.send(key,
                  {"EVAL", scripts::kClaim, "1", key, load->revision, unique_word(),
                   load->query.may_wait ? name_ : "", std::to_string(kLease.count())},
                  [this, load](Value reply) { on_claimed(load, std::move(reply)); });
  }

  // A lease is only tried for once what Redis holds has been found wanting.
  void on_claimed(Loads::iterator load, Value reply) {
    if (!succeeded(reply)) {
      finish(load, nullptr);
      return;
    }
    const bool is_new = std::exchange(load->revision, reply[0].text) != reply[0].text;
    const bool must_wait = reply[2].integer == 1;
    if (is_new) {
      std::vector<http::Body> encoded;
      for (size_t i = 3; i < reply.items.size(); ++i) {
        encoded.emplace_back(std::move(reply.items[i].text));
      }
      load->response = choose_variant(encoded, load->query.request, parts_.budget);
    }
    const bool will_do = load->response && load->query.suffices(*load->response);
    if (will_do || !load->query.may_wait || (!is_new && !must_wait) ||
        SteadyClock::now() > load->deadline) {
      const bool leased = load->query.may_wait && !is_new && !must_wait;
      finish(load, std::make_unique<RedisClaim>(*this, keys_.entry(load->query.key), reply[1].text,
                                                leased));
    } else if (is_new) {
      claim(load);
    } else {
      load->poll.emplace(parts_.loop, [this, load] { claim(load); });
      load->poll->start(std::exchange(load->pause, std::min(2 * load->pause, kLongestPoll)));
    }
  }

  void finish(Loads::iterator load, std::unique_ptr<Claim> claim) {
    const std::function<void(Found)> done = std::move(load->done);
    Found found{std::move(load->response), std::move(claim)};
    loads_.erase(load);
    done(std::move(found));
  }

  bool succeeded(const Value& reply) {
    if (reply.failed()) {
      parts_.metrics.errors.add();
      parts_.log.debug("redis: " + reply.text);
    }
    return !reply.failed();
  }

  TierParts parts_;
  Millis patience_;
  Keys keys_;
  const std::string name_ = unique_word();
  Cluster cluster_;
  PurgeLog purges_;
  Loads loads_;
};

}  // namespace

std::unique_ptr<Tier> make_redis_tier(const Settings& settings, Millis patience, TierParts parts,
                                      Lookup lookup) {
  return std::make_unique<RedisTier>(settings, patience, parts, std::move(lookup));
}

}  // namespace larder::proxy::redis
