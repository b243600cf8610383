#include "larder/cache/disk/disk_store.h"

#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <thread>

#include "larder/base/text.h"
#include "larder/cache/disk/response_codec.h"
#include "larder/cache/random.h"
#include "larder/tests/support/expect.h"

namespace larder::disk {
namespace {

namespace fs = std::filesystem;

constexpr uint64_t kBlock = 4096;

class DiskStoreTest : public ::testing::Test {
 protected:
  DiskOptions options(uint64_t blocks = 100) const {
    return {folder_.path() + "/a/b", blocks * kBlock, 1000};
  }

  std::vector<fs::path> files() const {
    return {fs::directory_iterator(options().folder), fs::directory_iterator()};
  }

  test::ScratchFolder folder_;
};

TEST_F(DiskStoreTest, KeepsValuesAndLabelsAcrossARestart) {
  {
    DiskStore store(options());
    store.put({"a", "old note"}, "old");
    store.put({"a", "note", true}, "new");
    store.put({std::string(5000, 'k')}, "");
    store.put({"gone"}, "x");
    EXPECT_TRUE(store.erase("gone"));
  }
  DiskStore store(options());
  EXPECT_EQ(store.get("a"), "new");
  EXPECT_EQ(store.get(std::string(5000, 'k')), "");
  EXPECT_EQ(store.get("gone"), std::nullopt);
  std::string notes;
  store.for_each([&](const Label& label) { notes += label.pinned ? label.note : ""; });
  EXPECT_EQ(notes, "note");
}

TEST_F(DiskStoreTest, EvictsTheLeastRecentlyUsedButNothingPinned) {
  {
    DiskStore store(options(4));
    store.put({"pinned", "", true}, "x");
    for (const char* key : {"a", "b", "c"}) {
      store.put({key}, "x");
    }
    store.get("a");
    store.put({"d"}, "x");
    EXPECT_FALSE(store.get("b"));
    EXPECT_TRUE(store.get("a") && store.get("pinned"));
    EXPECT_FALSE(store.put({"large", "", true}, std::string(3 * kBlock, 'x')));
    EXPECT_EQ(files().size(), 4);
  }
  DiskStore smaller(options(2));
  smaller.index_some(SIZE_MAX);
  EXPECT_EQ(files().size(), 2);
  EXPECT_TRUE(smaller.get("pinned"));
}

TEST_F(DiskStoreTest, PinsOverAnyBoundStayAndThenNothingElseIsStored) {
  std::vector<DiskOptions> smaller = {options(2), options(), options()};
  smaller[1].most_entries = 2;
  smaller[2].most_index_bytes = 1000;
  for (const DiskOptions& bounds : smaller) {
    {
      DiskStore store(options());
      for (const char* key : {"a", "b", "c"}) {
        store.put({key, "", true}, "old");
      }
      store.put({"other"}, "x");
    }
    DiskStore store(bounds);
    store.index_some(SIZE_MAX);
    EXPECT_FALSE(store.put({"d"}, "x") || store.put({"e", "", true}, "x"));
    EXPECT_TRUE(store.put({"a", "", true}, "new"));
    EXPECT_EQ(files().size(), 3);
    EXPECT_TRUE(store.get("a") == "new" && store.get("b") && store.get("c"));
    EXPECT_TRUE(store.erase("a") && store.erase("b") && store.put({"other"}, "x"));
  }
}

TEST_F(DiskStoreTest, APinStaysIfItsSuccessorIsNotStored) {
  DiskStore store(options(2));
  store.put({"a", "", true}, "old");
  EXPECT_FALSE(store.put({"a", "", true}, std::string(2 * kBlock, 'x')));
  std::optional<test::LoweredLimit> tight(std::in_place, RLIMIT_FSIZE, 1000);
  const bool stored = store.put({"a", "", true}, std::string(2000, 'x'));
  tight.reset();
  EXPECT_FALSE(stored);
  EXPECT_EQ(store.get("a"), "old");
  EXPECT_EQ(store.used_bytes(), kBlock);
}

TEST_F(DiskStoreTest, ASecondUserOfTheFolderIsRefused) {
  const DiskStore first(options());
  EXPECT_SAYS(DiskStore{options()}, "in use by another");
}

TEST_F(DiskStoreTest, DamageToAnyByteCostsThatEntryAlone) {
  DiskStore store(options());
  store.put({"damaged", "note"}, "some value");
  const std::string path = files().at(0);
  const std::string whole = read_file(path, kBlock);
  store.put({"other"}, "intact");
  for (size_t i = 0; i < whole.size(); ++i) {
    std::string flipped = whole;
    flipped[i] ^= 0x10;
    for (const std::string& content : {flipped, whole.substr(0, i), whole + 'x'}) {
      write_file(path, content);
      ASSERT_EQ(store.get("damaged"), std::nullopt) << i;
    }
  }
  EXPECT_EQ(store.get("other"), "intact");
  // Another key's file under this one's name is no answer either.
  fs::copy_file(files().at(0), path);
  EXPECT_EQ(store.get("damaged"), std::nullopt);
}

TEST_F(DiskStoreTest, AFailedWriteLeavesNeitherTheNewValueNorTheOld) {
  DiskStore store(options());
  store.put({"a"}, "old");
  store.put({"b"}, "intact");
  std::optional<test::LoweredLimit> tight(std::in_place, RLIMIT_FSIZE, 1000);
  const bool stored = store.put({"a"}, std::string(2000, 'x'));
  tight.reset();
  EXPECT_FALSE(stored || store.healthy());
  EXPECT_EQ(store.get("a"), std::nullopt);
  EXPECT_EQ(files().size(), 1);
  EXPECT_TRUE(store.put({"a"}, "new") && store.healthy());
}

TEST_F(DiskStoreTest, ALackOfDescriptorsIsNotTakenForDamage) {
  {
    DiskStore store(options());
    store.put({"a"}, "1");
    store.put({"b"}, "2");
  }
  DiskStore store(options());
  std::optional<test::LoweredLimit> none(std::in_place, RLIMIT_NOFILE, 0);
  const bool indexed = store.index_some(100);
  const bool read = store.get("a").has_value();
  const bool healthy = store.healthy();
  none.reset();
  EXPECT_FALSE(indexed || read || healthy);
  EXPECT_TRUE(store.index_some(100));
  EXPECT_EQ(store.entry_count(), 2);
  EXPECT_EQ(store.get("a"), "1");
}

TEST_F(DiskStoreTest, AStoreOfPinsDoesNotOpenWhileAFileCannotBeRead) {
  const char* sanitizers = ::secure_getenv("SANITIZERS_IN_BUILD");
  if (sanitizers != nullptr && contains(sanitizers, "undefined")) {
    GTEST_SKIP() << "without descriptors UBSan cannot check the exception's type";
  }
  DiskOptions of_pins = options();
  of_pins.holds_pins = true;
  DiskStore(of_pins).put({"a", "", true}, "1");
  const int next_descriptor = FileDescriptor(::dup(STDOUT_FILENO)).get();
  std::optional<test::LoweredLimit> only_the_folder(std::in_place, RLIMIT_NOFILE,
                                                    static_cast<rlim_t>(next_descriptor) + 1);
  EXPECT_THROW(DiskStore{of_pins}, FolderUnavailable);
  only_the_folder.reset();
  EXPECT_EQ(DiskStore(of_pins).get("a"), "1");
}

// Step n writes to key n % 5, or erases it if n is a multiple of 7.
std::optional<std::string> value_after(uint32_t step) {
  return step % 7 == 0
             ? std::nullopt
             : std::optional(std::to_string(step) + std::string(step * 997 % 20'000, '.'));
}

[[noreturn]] void write_until_killed(const DiskOptions& options, int reports) {
  DiskStore store(options);
  for (uint32_t step = 0; step < 10'000; ++step) {
    const std::string key = std::to_string(step % 5);
    const std::optional<std::string> value = value_after(step);
    value ? store.put({key}, *value) : store.erase(key);
    write_all(reports, "!");
  }
  ::_exit(0);
}

TEST_F(DiskStoreTest, AKillAtAnyMomentCostsAtMostTheEntryBeingWritten) {
  Random random(1);
  for (int round = 0; round < 20; ++round) {
    std::array<int, 2> reports{};
    ASSERT_EQ(::pipe(reports.data()), 0);
    const FileDescriptor reading(reports[0]);
    const pid_t child = ::fork();
    if (child == 0) {
      write_until_killed(options(), reports[1]);
    }
    ::close(reports[1]);
    uint32_t done = 0;
    const uint32_t kill_after = 5 + random.below(30);
    for (char report = 0; ::read(reading.get(), &report, 1) == 1;) {
      if (++done == kill_after) {
        std::this_thread::sleep_for(Micros(random.below(300)));
        ::kill(child, SIGKILL);
      }
    }
    ::waitpid(child, nullptr, 0);

    DiskStore store(options());
    for (uint32_t step = done - 5; step < done; ++step) {
      const std::optional<std::string> found = store.get(std::to_string(step % 5));
      const bool was_under_way = step + 5 == done && (!found || found == value_after(done));
      ASSERT_TRUE(found == value_after(step) || was_under_way) << "round " << round;
    }
  }
}

TEST(ResponseCodec, KeepsEveryFieldAndNoticesDamage) {
  const TimePoint now = ManualClock().now();
  const auto stored = std::get<http::StoredResponse>(http::prepare_to_store(
      {.headers = test::headers_from("X: 1")},
      {203,
       test::headers_from("Cache-Control: max-age=9, immutable, stale-if-error=7\nVary: X\nAge: 2"),
       http::Body("body")},
      {now, now}, {}));
  const std::string bytes = encode_response(stored);
  const http::StoredResponse decoded = decode_response(http::Body(bytes)).value();
  EXPECT_EQ(encode_response(decoded), bytes);
  EXPECT_EQ(decoded.born, now - Seconds(2));
  EXPECT_EQ(decoded.selecting, stored.selecting);
  EXPECT_TRUE(decoded.immutable && !decoded.never_stale);
  for (size_t i = 0; i < bytes.size(); ++i) {
    std::string damaged = bytes;
    damaged[i] ^= 1;
    EXPECT_FALSE(decode_response(http::Body(damaged))) << i;
  }
}

}  // namespace
}  // namespace larder::disk
