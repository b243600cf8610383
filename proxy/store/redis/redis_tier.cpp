#include "larder/proxy/store/redis/redis_tier.h"

#include "larder/proxy/store/redis/lister.h"
#include "larder/proxy/store/redis/loads.h"
#include "larder/proxy/store/redis/purger.h"

namespace larder::proxy::redis {
namespace {

// Puts the parts together. docs/design/tiers.md says which invariant each of them keeps.
class RedisTier final : public Tier {
 public:
  RedisTier(const Settings& settings, Millis patience, TierParts parts, io::Lookup lookup)
      : parts_(parts),
        keys_{settings.prefix},
        health_(parts),
        pending_invalidations_(std::bind_front(&RedisTier::apply, this), parts),
        cluster_(parts.loop, settings, std::move(lookup)),
        log_(cluster_, keys_),
        tags_(cluster_, keys_),
        migration_(cluster_, keys_, tags_, parts.loop),
        follower_(cluster_, log_, migration_, keys_, news_,
                  {std::bind_front(&PendingInvalidations::is_retrying, &pending_invalidations_),
                   std::bind_front(&RedisTier::on_round, this),
                   std::bind_front(&PendingInvalidations::add_again, &pending_invalidations_)},
                  parts),
        purger_({cluster_, keys_, log_, tags_, migration_}),
        saves_(entry_parts()),
        loads_(entry_parts(), saves_, patience) {}

  void subscribe(const News& news) override { news_ = news; }

  void load(Query query, std::function<void(Found)> done) override {
    loads_.start(std::move(query), std::move(done));
  }

  void put(const Key& key, const http::StoredResponse& response,
           std::function<void()> done) override {
    const auto will_do = [](const http::StoredResponse& /*found*/) { return true; };
    loads_.start({key, {}, will_do}, [this, key, response, done = std::move(done)](Found found) {
      if (found.claim) {
        found.claim->save(response, false);
      }
      saves_.after_those_of(key, done);
    });
  }

  void holds(std::vector<Key> keys, std::function<void(std::vector<bool>)> done) override {
    loads_.look_for(std::move(keys), std::move(done));
  }

  void scan(Search search, PageCursor cursor, Listed done) override {
    follower_.after_first_round([this, search = std::move(search), cursor, done = std::move(done)] {
      list_page(entry_parts(), search, cursor, done);
    });
  }

  void drop_variant(const Key& key, const std::string& name, Counted done) override {
    pending_invalidations_.drop_variant(key, name, std::move(done));
  }

  void drop(const Key& key) override { pending_invalidations_.add(Invalidation::to_drop(key)); }

  void purge(const http::Selection& selection, Counted done) override {
    pending_invalidations_.add({selection}, [done = std::move(done)](Result<uint64_t> result) {
      if (const Error* error = std::get_if<Error>(&result)) {
        result = Error(
            ErrorCode::overloaded,
            concat({"the purge is done on this proxy, but did not reach Redis (", error->what(),
                    "), so others may still serve the old response; it is tried again while "
                    "this proxy runs"}));
      }
      done(std::move(result));
    });
  }

  bool wind_down() override {
    return pending_invalidations_.empty() && saves_.idle() && follower_.leave();
  }

 private:
  EntryParts entry_parts() {
    return {parts_, cluster_, keys_, log_, follower_, tags_, migration_, pending_invalidations_,
            health_};
  }

  void apply(const Invalidation& invalidation, Counted done) {
    follower_.after_first_round(
        [this, invalidation, done = std::move(done)] { purger_.apply(invalidation, done); });
  }

  void on_round(bool reached, const std::string& trouble) {
    // While a master is down each try would add a record to the log, and achieve nothing.
    if (reached && cluster_.reaches_all_masters()) {
      pending_invalidations_.retry();
    }
    health_.note(trouble.empty() ? pending_invalidations_.trouble() : trouble);
  }

  TierParts parts_;
  Keys keys_;
  News news_;
  Health health_;
  PendingInvalidations pending_invalidations_;
  Cluster cluster_;
  PurgeLog log_;
  TagIndex tags_;
  Migration migration_;
  Follower follower_;
  Purger purger_;
  Saves saves_;
  Loads loads_;
};

}  // namespace

std::unique_ptr<Tier> make_redis_tier(const Settings& settings, Millis patience, TierParts parts,
                                      io::Lookup lookup) {
  return std::make_unique<RedisTier>(settings, patience, parts, std::move(lookup));
}

}  // namespace larder::proxy::redis
