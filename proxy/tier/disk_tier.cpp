#include "larder/proxy/tier/disk_tier.h"

#include <list>

#include "larder/base/units.h"
#include "larder/proxy/tier/variant_files.h"
#include "larder/proxy/tier/variants.h"

namespace larder::proxy {
namespace {

// What may wait for the disk. Beyond it loads are misses and saves are skipped.
constexpr size_t kMostQueuedJobs = 16'384;
constexpr uint64_t kMostQueuedBytes = 64 * kMiB;

// After this a load counts as a miss.
constexpr Millis kLoadPatience(1000);

// Jobs run in the order in which they were queued, so a load never overtakes a purge. The files of
// a large purge go between jobs.
class DiskTier final : public Tier {
 public:
  DiskTier(const std::string& folder, uint64_t capacity, TierParts parts)
      : parts_(parts),
        files_(folder, capacity),
        indexer_(disk_loop_, [this] { index_some(); }),
        eraser_(disk_loop_, [this] { erase_some(); }) {
    indexer_.start(Micros(0));
    thread_.emplace(disk_loop_, "larder-disk");
  }

  void load(Query query, std::function<void(Found)> done) override {
    const auto load = std::make_shared<Load>(Load{std::move(query), std::move(done)});
    const auto patience = timers_.emplace(timers_.end());
    *patience = std::make_unique<io::Timer>(parts_.loop, [this, load, patience] {
      parts_.metrics.errors.add();
      parts_.set_health(false, "the disk does not keep up");
      finish(*load, std::nullopt);
      timers_.erase(patience);
    });
    if (queued_jobs_ >= kMostQueuedJobs) {
      (*patience)->start_soon();
      return;
    }
    (*patience)->start(kLoadPatience);
    run(
        [this, load] {
          return choose_variant(files_.read(load->query.key), load->query.request, parts_.budget);
        },
        [this, load, patience](const std::optional<http::StoredResponse>& response) {
          if (load->done) {
            timers_.erase(patience);
            finish(*load, response);
          }
        });
  }

  void drop(const Key& key) override {
    if (queued_jobs_ < 2 * kMostQueuedJobs) {
      run([this, key] { return files_.erase(key); }, [](bool /*erased*/) {});
    }
  }

  void purge(const http::Selection& selection,
             std::function<void(Result<uint64_t>)> done) override {
    if (queued_jobs_ >= 4 * kMostQueuedJobs) {
      parts_.loop.post([done = std::move(done)] {
        done(Error(ErrorCode::overloaded,
                   "the purge is done in memory, but the disk does not keep up; try again"));
      });
      return;
    }
    ++queued_jobs_;
    disk_loop_.post([this, selection, done = std::move(done)] {
      files_.purge(selection,
                   [this, done](Result<uint64_t> result) { hand_over(std::move(result), done); });
      erase_some();
    });
  }

 private:
  struct Load {
    Query query;                      // Read on the disk's thread too.
    std::function<void(Found)> done;  // Null once it has been called.
  };

  class DiskClaim final : public Claim {
   public:
    DiskClaim(DiskTier& tier, Key key) : tier_(tier), key_(std::move(key)) {}
    void save(const http::StoredResponse& response) override { tier_.save(key_, response); }

   private:
    DiskTier& tier_;
    Key key_;
  };

  // Runs `job` on the disk's thread, and then `then` with its result on the engine's.
  template <class Job, class Then>
  void run(Job job, Then then) {
    ++queued_jobs_;
    disk_loop_.post([this, job = std::move(job), then = std::move(then)]() mutable {
      hand_over(job(), std::move(then));
    });
  }

  // Ends a job, on the disk's thread.
  template <class Value, class Then>
  void hand_over(Value result, Then then) {
    const disk::DiskStore& store = files_.store();
    parts_.metrics.used_bytes.set(store.used_bytes());
    parts_.loop.post([this, result = std::move(result), then = std::move(then),
                      counts = store.counts(), healthy = store.healthy()] {
      --queued_jobs_;
      note(counts, healthy);
      then(result);
    });
  }

  void note(const disk::DiskCounts& counts, bool healthy) {
    parts_.metrics.writes.set(counts.writes);
    parts_.metrics.errors.add(counts.failures - std::exchange(failures_seen_, counts.failures));
    parts_.set_health(healthy,
                      "files cannot be written or removed; is the disk full or read-only?");
  }

  void finish(Load& load, std::optional<http::StoredResponse> response) {
    std::exchange(load.done, nullptr)(
        {std::move(response), std::make_unique<DiskClaim>(*this, load.query.key)});
  }

  void save(const Key& key, const http::StoredResponse& response) {
    const uint64_t size = http::heap_bytes_of(response);
    if (queued_bytes_ >= kMostQueuedBytes || queued_jobs_ >= kMostQueuedJobs) {
      parts_.metrics.errors.add();
      drop(key);
      return;
    }
    queued_bytes_ += size;
    run(
        [this, key, response, size] {
          files_.write(key, response);
          return size;
        },
        [this](uint64_t written) { queued_bytes_ -= written; });
  }

  // Between other jobs, so that loads are served from the first moment.
  void index_some() {
    if (files_.open_some()) {
      indexer_.start(Micros(0));
    }
    erase_some();
  }

  void erase_some() {
    if (files_.erase_some()) {
      eraser_.start(Micros(0));
    }
    parts_.metrics.used_bytes.set(files_.store().used_bytes());
  }

  TierParts parts_;
  size_t queued_jobs_ = 0;
  uint64_t queued_bytes_ = 0;
  uint64_t failures_seen_ = 0;
  std::list<std::unique_ptr<io::Timer>> timers_;

  // The disk thread's.
  VariantFiles files_;
  io::EventLoop disk_loop_;
  io::Timer indexer_;
  io::Timer eraser_;
  std::optional<io::LoopThread> thread_;
};

}  // namespace

std::unique_ptr<Tier> make_disk_tier(const std::string& folder, uint64_t capacity,
                                     TierParts parts) {
  return std::make_unique<DiskTier>(folder, capacity, parts);
}

}  // namespace larder::proxy
