// What every policy promises. A new policy gets these tests by being registered.

#include <map>

#include "larder/cache/cache.h"
#include "larder/cache/random.h"
#include "larder/tests/support/expect.h"

namespace larder {
namespace {

class Contract : public ::testing::TestWithParam<std::string> {
 protected:
  Cache<uint64_t> make(uint64_t capacity) {
    return Cache<uint64_t>({.capacity = capacity, .policy = GetParam(), .clock = &clock_});
  }

  // The value is the size, unless the test says otherwise.
  static bool put(Cache<uint64_t>& cache, const std::string& key, uint64_t size) {
    return cache.put(key, std::make_shared<uint64_t>(size), {.size = size});
  }

  static std::map<std::string, uint64_t> content_of(const Cache<uint64_t>& cache) {
    std::map<std::string, uint64_t> content;
    cache.scan(0, SIZE_MAX,
               [&](std::string_view key, uint64_t value) { content.emplace(key, value); });
    return content;
  }

  ManualClock clock_;
};

TEST_P(Contract, KnowsItsNameAndReturnsWhatWasPut) {
  auto cache = make(10'000);
  EXPECT_EQ(cache.type(), GetParam());
  EXPECT_EQ(cache.get("a"), nullptr);
  EXPECT_FALSE(cache.erase("a"));
  EXPECT_TRUE(put(cache, "a", 10));
  EXPECT_TRUE(put(cache, "a", 20));
  EXPECT_EQ(*cache.get("a"), 20);
  EXPECT_EQ(cache.used_bytes(), 20);
  EXPECT_TRUE(cache.erase("a"));
  EXPECT_FALSE(cache.contains("a"));
  EXPECT_EQ(cache.used_bytes(), 0);
}

TEST_P(Contract, CapacityZeroCachesNothing) {
  auto cache = make(0);
  EXPECT_FALSE(put(cache, "empty", 0));
  EXPECT_FALSE(put(cache, "a", 1));
  EXPECT_EQ(cache.entry_count(), 0);
}

TEST_P(Contract, AnObjectLargerThanTheCacheEvictsNothingButItsOwnOldValue) {
  auto cache = make(1000);
  put(cache, "a", 5);
  put(cache, "b", 5);
  EXPECT_FALSE(put(cache, "huge", 1001));
  EXPECT_EQ(cache.entry_count(), 2);
  EXPECT_FALSE(put(cache, "b", 1001));
  EXPECT_EQ(content_of(cache), (std::map<std::string, uint64_t>{{"a", 5}}));
}

TEST_P(Contract, AnEmptyCacheTakesAnObjectOfHalfItsSize) {
  auto cache = make(1 << 20);
  const bool refuses_over_a_tenth = GetParam() == "s3fifo";
  EXPECT_EQ(put(cache, "page", 500 << 10), !refuses_over_a_tenth);
}

TEST_P(Contract, AValueOutlivesItsEviction) {
  auto cache = make(1000);
  put(cache, "a", 7);
  const auto held = cache.get("a");
  cache.resize(0);
  EXPECT_EQ(cache.entry_count(), 0);
  EXPECT_EQ(*held, 7);
}

TEST_P(Contract, ContainsIsNoUse) {
  auto asked = make(200);
  auto left_alone = make(200);
  Random random(1);
  for (int step = 0; step < 3000; ++step) {
    const std::string key = std::to_string(random.below(400));
    asked.contains(std::to_string(random.below(400)));
    for (Cache<uint64_t>* cache : {&asked, &left_alone}) {
      if (!cache->get(key)) {
        put(*cache, key, 1);
      }
    }
  }
  EXPECT_EQ(content_of(asked), content_of(left_alone));
}

TEST_P(Contract, UselessEntriesLeaveFirstHoweverPopular) {
  auto cache = make(200);
  for (int i = 0; i < 200; ++i) {
    const TimePoint useless_at = clock_.now() + Seconds(i % 20 == 10 ? 5 : 500);
    cache.put(std::to_string(i), std::make_shared<uint64_t>(), {.useless_at = useless_at});
  }
  for (int i = 10; i < 200; i += 20) {
    cache.get(std::to_string(i));
  }
  clock_.advance(Seconds(5));
  for (int i = 0; i < 10; ++i) {
    EXPECT_TRUE(put(cache, "new" + std::to_string(i), 1));
  }
  for (int i = 0; i < 200; ++i) {
    EXPECT_EQ(cache.contains(std::to_string(i)), i % 20 != 10) << i;
  }
}

TEST_P(Contract, SurvivesRandomOperations) {
  struct Value {
    uint64_t size;
    int version;
  };
  for (uint64_t seed = 1; seed <= 4; ++seed) {
    Random random(seed);
    Cache<Value> cache({.capacity = 2000, .policy = GetParam(), .seed = seed, .clock = &clock_});
    std::map<std::string, int> latest;
    const uint64_t largest = seed % 2 == 0 ? 20 : 700;
    for (int step = 0; step < 4000; ++step) {
      const std::string key = std::to_string(random.below(1 + random.below(500)));
      const uint32_t dice = random.below(100);
      if (dice < 45) {
        const auto value = cache.get(key);
        ASSERT_TRUE(!value || value->version == latest[key]);
      } else if (dice < 92) {
        const Weight weight{
            1 + random.below(largest), 1 + 100 * random.fraction(),
            dice < 50 ? clock_.now() + Seconds(random.below(50)) : TimePoint::max()};
        latest[key] = step;
        const bool stored =
            cache.put(key, std::make_shared<Value>(Value{weight.size, step}), weight);
        ASSERT_EQ(stored, cache.contains(key));
      } else if (dice < 99) {
        latest[key] = -1;
        const bool was_there = cache.contains(key);
        ASSERT_EQ(cache.erase(key), was_there);
      } else {
        cache.resize(random.below(4) == 0 ? random.below(3) : random.below(4000));
      }
      clock_.advance(Millis(100));
      uint64_t bytes = 0;
      size_t count = 0;
      cache.scan(0, SIZE_MAX, [&](std::string_view /*key*/, const Value& value) {
        bytes += value.size;
        ++count;
      });
      ASSERT_EQ(cache.used_bytes(), bytes) << "seed " << seed << ", step " << step;
      ASSERT_EQ(cache.entry_count(), count);
      ASSERT_LE(bytes, cache.capacity());
    }
  }
}

INSTANTIATE_TEST_SUITE_P(EveryPolicy, Contract, ::testing::ValuesIn(policy_names()),
                         [](const auto& test) {
                           std::string name = test.param;
                           std::replace(name.begin(), name.end(), '-', '_');
                           return name;
                         });

TEST(Cache, CountsKeysAndBookkeepingWhenAsked) {
  Cache<int> cache({.capacity = 10'000, .count_overhead = true});
  cache.put(std::string(1000, 'k'), std::make_shared<int>(), {.size = 10});
  EXPECT_GT(cache.used_bytes(), 1000 + 10 + sizeof(Entry));
}

TEST(Cache, AScanSeesEachLastingEntryOnceWhileTheTableGrowsAndShrinks) {
  Cache<int> cache({.capacity = 100'000, .policy = "lru"});
  for (int i = 0; i < 300; ++i) {
    cache.put("lasting" + std::to_string(i), std::make_shared<int>(1), {});
  }
  std::map<std::string, int> seen;
  bool grow = true;
  for (std::optional<uint64_t> cursor = 0; cursor; grow = !grow) {
    cursor = cache.scan(
        *cursor, 50, [&](std::string_view key, int lasting) { seen[std::string(key)] += lasting; });
    for (int i = 0; i < 3000; ++i) {
      grow ? cache.put(std::to_string(i), std::make_shared<int>(0), {})
           : cache.erase(std::to_string(i));
    }
  }
  for (int i = 0; i < 300; ++i) {
    EXPECT_EQ(seen["lasting" + std::to_string(i)], 1);
  }
}

TEST(Cache, FindsAndScansEveryEntryAtEachStepOfResizing) {
  Cache<int> cache({.capacity = 100'000, .policy = "lru"});
  const auto holds_exactly = [&](int count) {
    int seen = 0;
    cache.scan(0, SIZE_MAX, [&](std::string_view key, int /*value*/) {
      seen += cache.contains(key) ? 1 : count + 1;
    });
    return seen == count;
  };
  constexpr int kEntries = 600;
  for (int i = 0; i < kEntries; ++i) {
    cache.put(std::to_string(i), std::make_shared<int>(i), {});
    ASSERT_TRUE(holds_exactly(i + 1)) << i;
  }
  for (int i = kEntries - 1; i >= 0; --i) {
    ASSERT_TRUE(cache.erase(std::to_string(i)));
    ASSERT_TRUE(holds_exactly(i)) << i;
  }
}

TEST(Registry, NamesTheChoicesForAnUnknownPolicy) {
  EXPECT_EQ(policy_name(" LRU "), "lru");
  EXPECT_SAYS(Cache<int>({.policy = "best"}), "random, fifo, lru");
}

}  // namespace
}  // namespace larder
