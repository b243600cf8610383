#include "larder/proxy/tier/redis/redis_tier.h"

#include <list>

#include "larder/cache/disk/response_codec.h"
#include "larder/cache/http/freshness.h"
#include "larder/proxy/rules/query.h"
#include "larder/proxy/tier/redis/purge_log.h"
#include "larder/proxy/tier/redis/scripts.h"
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
constexpr Millis kPatienceWithRenaming(250);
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
        renaming_(cluster_, keys_, parts.loop),
        purges_(cluster_, keys_, renaming_, parts) {}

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
    if (const Key& key = load->query.key; !key.is_scoped() && has_secrets(key.url())) {
      renaming_.when_done(kPatienceWithRenaming, [this, load](const Value&) { locate(load); });
    } else {
      locate(load);
    }
  }

  void drop(const Key& key) override {
    find_place(key, [this](const std::optional<Place>& place) {
      if (place) {
        cluster_.send(place->name, {"EVAL", scripts::kDrop, "1", place->name},
                      [this](const Value& reply) { succeeded(reply); });
      }
    });
  }

  void purge(const http::Selection& selection,
             std::function<void(Result<uint64_t>)> done) override {
    purges_.purge(selection, std::move(done));
  }

 private:
  // Where a key's hash is.
  struct Place {
    Key key;
    std::string name;
    std::string generation;  // Empty unless the key is scoped.
  };

  struct Load {
    Query query;
    Place place;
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
    RedisClaim(RedisTier& tier, Place place, std::string permit, bool leased)
        : tier_(tier),
          place_(std::move(place)),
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
          place_.name,
          {"EVAL", scripts::kSave, "1", place_.name, permit_, unique_word(), variant_name(response),
           disk::encode_response(response), http::tags_of(response.response.headers),
           std::to_string(life.count()), std::to_string(kMostTierVariants),
           std::to_string(kMostTierVariantBytes)},
          [&tier = tier_](const Value& reply) {
            if (tier.succeeded(reply)) {
              tier.parts_.metrics.writes.add(static_cast<uint64_t>(reply.integer));
            }
          });
      if (!place_.generation.empty()) {
        const std::string resource = tier_.keys_.entry(place_.key.resource());
        tier_.cluster_.send(resource,
                            {"EVAL", scripts::kEnrol, "1", resource, place_.generation,
                             place_.key.text(), std::to_string(life.count())},
                            [&tier = tier_](const Value& reply) { tier.succeeded(reply); });
      }
    }

    void wave_through() override {
      pass_lease("-", kOpenLease);
      leased_ = false;
    }

   private:
    void pass_lease(const std::string& holder, Millis time) {
      if (leased_) {
        tier_.cluster_.send(place_.name,
                            {"EVAL", scripts::kPassLease, "1", place_.name, tier_.name_, holder,
                             std::to_string(time.count())},
                            [](const Value& /*reply*/) {});
      }
    }

    RedisTier& tier_;
    Place place_;
    std::string permit_;
    bool leased_;
    io::Timer renewal_;
  };

  // Calls back with nothing if Redis fails. For a key without a scope it calls back at once.
  void find_place(const Key& key, const std::function<void(const std::optional<Place>&)>& done) {
    if (!key.is_scoped()) {
      done(Place{key, keys_.entry(key.text())});
      return;
    }
    const std::string resource = keys_.entry(key.resource());
    cluster_.send(resource, {"EVAL", scripts::kGeneration, "1", resource, unique_word()},
                  [this, key, done](const Value& reply) {
                    const Place place{key, keys_.scoped_entry(key.text(), reply.text), reply.text};
                    done(succeeded(reply) ? std::optional(place) : std::nullopt);
                  });
  }

  void locate(Loads::iterator load) {
    find_place(load->query.key, [this, load](const std::optional<Place>& place) {
      if (place) {
        load->place = *place;
        claim(load);
      } else {
        finish(load, nullptr);
      }
    });
  }

  void claim(Loads::iterator load) {
    const std::string& key = load->place.name;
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
      finish(load, std::make_unique<RedisClaim>(*this, load->place, reply[1].text, leased));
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
  Renaming renaming_;
  PurgeLog purges_;
  Loads loads_;
};

}  // namespace

std::unique_ptr<Tier> make_redis_tier(const Settings& settings, Millis patience, TierParts parts,
                                      Lookup lookup) {
  return std::make_unique<RedisTier>(settings, patience, parts, std::move(lookup));
}

}  // namespace larder::proxy::redis
