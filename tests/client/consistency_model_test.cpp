// Random sleeps, updates, restarts and lost connections, against a model of what each client has
// been told.

#include "larder/tests/support/expect.h"
#include "larder/workloads/phone/simulated_proxy.h"

namespace larder::local {
namespace {

constexpr uint32_t kObjects = 12;

std::string url_of(uint32_t object) {
  return "http://model.test/" + std::to_string(object);
}

struct Phone {
  test::ScratchFolder folder;
  std::unique_ptr<LocalCache> cache;
  // A HIT must be at least this version. It is raised whenever the phone has had the chance to
  // hear of a change, and after a gap, since what it then serves must have been confirmed.
  std::array<uint64_t, kObjects> at_least{};
};

class Model {
 public:
  // The small table makes the proxy stop tracking objects all the time.
  Model(uint64_t seed, uint32_t tolerance)
      : random_(seed),
        tolerance_(tolerance),
        has_filters_(seed % 4 != 3),
        proxy_(seed % 2 == 0 ? 4000 : 1 << 20) {
    for (uint32_t object = 0; object < kObjects; ++object) {
      proxy_.add(url_of(object), "text/plain", 100, http::kForever);
    }
    for (Phone& phone : phones_) {
      restart(phone);
    }
  }

  void step() {
    Phone& phone = phones_.at(random_.below(phones_.size()));
    proxy_.listener = has_filters_ ? 1 + static_cast<uint64_t>(&phone - phones_.data()) : 0;
    if (random_.below(30) == 0) {
      proxy_.forget_idle_filters();
    }
    const uint32_t dice = random_.below(100);
    if (dice < 60) {
      read(phone);
    } else if (dice < 72) {
      proxy_.update(url_of(random_.below(kObjects)));
    } else if (dice < 92) {
      hear_notices(phone);
    } else {
      cause_gap(phone, dice - 92);
    }
  }

  int hits = 0;

 private:
  void restart(Phone& phone) {
    phone.cache.reset();
    const LocalCacheOptions options{.folder = phone.folder.path(),
                                    .memory_bytes = 8000,
                                    .tolerance = tolerance_,
                                    .clock = &clock_};
    phone.cache = std::make_unique<LocalCache>(options, proxy_);
  }

  void expect_current(Phone& phone) {
    for (uint32_t object = 0; object < kObjects; ++object) {
      phone.at_least.at(object) = proxy_.version_of(url_of(object));
    }
  }

  void hear_notices(Phone& phone) {
    if (phone.cache->subscription().watch) {
      proxy_.deliver_notices(*phone.cache);
      expect_current(phone);
    }
  }

  void cause_gap(Phone& phone, uint32_t kind) {
    if (kind == 0) {
      proxy_.restart();
      return;
    }
    if (kind == 1) {
      restart(phone);
    } else if (kind == 2) {
      clock_.advance(Vouching::kLongestSilence + Seconds(1));
    } else if (kind == 3) {
      phone.cache->lose_connection(phone.cache->subscription());
    } else {
      phone.cache->notify(kind == 4 ? Event::suspend : Event::resume);
    }
    expect_current(phone);
  }

  void read(Phone& phone) {
    const uint32_t object = random_.below(kObjects);
    const uint64_t current = proxy_.version_of(url_of(object));
    const uint64_t at_least = phone.at_least.at(object);
    // Now and then a change and its notice overtake the answer.
    proxy_.while_in_transit = [&] {
      if (random_.below(4) == 0) {
        proxy_.update(url_of(random_.below(2) == 0 ? object : random_.below(kObjects)));
        hear_notices(phone);
      }
    };
    const uint64_t messages = proxy_.traffic().messages;
    const Response response = phone.cache->fetch({.url = url_of(object)}, {});
    const uint64_t version = std::stoull(std::string(response.body.view()));
    const bool asked_proxy = proxy_.traffic().messages != messages;
    hits += asked_proxy ? 0 : 1;
    ASSERT_LE(response.versions_behind, tolerance_);
    ASSERT_EQ(response.outcome == Outcome::stale, response.versions_behind > 0);
    ASSERT_GE(version + response.versions_behind, asked_proxy ? current : at_least);
  }

  Random random_;
  uint32_t tolerance_;
  bool has_filters_;
  ManualClock clock_;
  workloads::SimulatedProxy proxy_;
  std::array<Phone, 3> phones_;
};

TEST(ConsistencyModel, NoCopyIsServedAsValidAfterItsInvalidationOrAfterAGap) {
  for (uint64_t seed = 1; seed <= 8; ++seed) {
    Model model(seed, seed > 6 ? 2 : 0);
    for (int step = 0; step < 2500; ++step) {
      ASSERT_NO_FATAL_FAILURE(model.step()) << "seed " << seed << ", step " << step;
    }
    EXPECT_GT(model.hits, 100) << "the model should exercise valid copies";
  }
}

}  // namespace
}  // namespace larder::local
