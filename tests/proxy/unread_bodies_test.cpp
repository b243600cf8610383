// Bodies that go to a socket without a copy: pages of memory, and spans of the disk tier's files.

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/socket.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>

#include "larder/cache/random.h"
#include "larder/io/page_lender.h"
#include "larder/proxy/body/pages.h"
#include "larder/tests/support/door_fixture.h"
#include "larder/tests/support/raw_caller.h"

namespace larder::test {
namespace {

std::string noise(uint64_t seed, uint64_t size) {
  Random random(seed);
  std::string block(4099, '\0');  // No power of two, so that bytes in a wrong place show.
  std::generate(block.begin(), block.end(), [&] { return static_cast<char>(random.next()); });
  std::string bytes;
  while (bytes.size() < size) {
    bytes += block;
  }
  bytes.resize(size);
  return bytes;
}

struct SocketPair {
  SocketPair() {
    std::array<int, 2> ends{};
    ::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data());
    ::fcntl(ends[0], F_SETFL, O_NONBLOCK);
    sender = FileDescriptor(ends[0]);
    receiver.emplace(FileDescriptor(ends[1]));
  }

  FileDescriptor sender;
  std::optional<Socket> receiver;
};

class LentPages : public ::testing::Test {
 protected:
  static std::string_view pages_of(const http::Body& body) {
    std::string_view pages;
    for (int sends = 0; sends < 10 && pages.empty(); ++sends) {
      pages = proxy::pages_to_lend(body);
    }
    return pages;
  }

  void SetUp() override {
    std::signal(SIGPIPE, SIG_IGN);
    const http::Body body = budget_.track(noise(0, 100 * kKiB));
    if (!lender_.send(SocketPair().sender.get(), pages_of(body), false)) {
      GTEST_SKIP() << "this system forbids vmsplice()";
    }
  }

  proxy::MemoryBudget budget_{64 * kMiB};
  io::PageLender lender_;
};

TEST_F(LentPages, AreNotWrittenAgainWhileASocketHoldsThem) {
  SocketPair pair;
  http::Body body = budget_.track(noise(1, 100 * kKiB));
  const std::string expected(pages_of(body));
  ASSERT_GT(expected.size(), 0);
  ASSERT_EQ(lender_.send(pair.sender.get(), pages_of(body), false), expected.size());
  body = {};
  std::vector<http::Body> successors;
  for (uint64_t seed = 2; seed < 50; ++seed) {
    successors.push_back(budget_.track(noise(seed, 100 * kKiB)));
  }
  EXPECT_TRUE(pair.receiver->receive(expected.size()) == expected);
}

TEST_F(LentPages, ThatOneSocketDidNotTakeDoNotGoToTheNext) {
  SocketPair full;
  const http::Body first = budget_.track(noise(1, kMiB));
  while (lender_.send(full.sender.get(), pages_of(first), false) > 0) {
  }
  SocketPair next;
  const http::Body second = budget_.track(noise(2, 64 * kKiB));
  ASSERT_EQ(lender_.send(next.sender.get(), pages_of(second), false), pages_of(second).size());
  EXPECT_TRUE(next.receiver->receive(pages_of(second).size()) == pages_of(second));
}

using LentBodies = DoorFixture;

TEST_F(LentBodies, StayWholeForSlowReadersWhileTheCacheTurnsOver) {
  reopen({"--cache-size=4M", "--policy=lru"});
  std::vector<HttpCaller> slow;
  for (uint64_t seed = 0; seed < 12; ++seed) {
    const std::string body = noise(seed, 60 * kKiB + seed * 111'111);
    const std::string url = origin_.serve("/" + std::to_string(seed), kCacheable, body);
    for (int round = 0; round < 3; ++round) {
      ASSERT_TRUE(body_of(get(url)) == body);
      ASSERT_TRUE(http_get(url).body == body);
    }
    ASSERT_TRUE(http_get(url, "Range: bytes=5001-").body == body.substr(5001));
    slow.push_back(caller());
    slow.back().get(url).get(url);
  }
  client_.purge_everything();
  for (uint64_t seed = 0; seed < slow.size(); ++seed) {
    for (int reply = 0; reply < 2; ++reply) {
      EXPECT_TRUE(slow[seed].receive().body == noise(seed, 60 * kKiB + seed * 111'111));
    }
  }
}

// Whether the body is in pieces. It is more than the sockets' buffers take.
class SentFiles : public DoorFixture, public ::testing::WithParamInterface<bool> {
 protected:
  void SetUp() override {
    reopen({"--cache-dir", folder_.path(), "--cache-size=1M",
            GetParam() ? "--max-body-size=1M" : "--max-body-size=15M"});
    serve(1);
    ASSERT_TRUE(http_get(url_).body == body_);
    ASSERT_TRUE(eventually([&] { return is_sent_unread(); }));
  }
  void TearDown() override { proxy_.reset(); }

  void serve(uint64_t seed) {
    body_ = noise(seed, 12 * kMiB + 777);
    url_ = origin_.serve("/big",
                         concat({"Cache-Control: max-age=1000\nSurrogate-Key: big\nETag: \"",
                                 std::to_string(seed), "\""}),
                         body_);
  }

  // A load opens the file anew, and reads it.
  bool is_sent_unread() {
    const uint64_t before = bytes_read_by_the_disk_thread();
    const HttpReply reply = http_get(url_);
    EXPECT_TRUE(reply.body == body_);
    return contains(header_of(reply, "Cache-Status"), "hit") &&
           bytes_read_by_the_disk_thread() - before < kKiB;
  }

  static uint64_t bytes_read_by_the_disk_thread() {
    for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
      std::string word;
      if (std::ifstream(task.path() / "comm") >> word && word == "larder-disk") {
        uint64_t bytes = 0;
        std::ifstream(task.path() / "io") >> word >> bytes;
        return bytes;
      }
    }
    throw std::runtime_error("the disk has no thread");
  }

  void for_large_files(const std::function<void(const std::string&)>& change) const {
    for (const auto& file : std::filesystem::directory_iterator(folder_.path() + "/proxy-v1")) {
      if (file.file_size() > 100 * kKiB) {
        change(file.path());
      }
    }
  }

  static void damage(const std::string& path) {
    std::filesystem::permissions(path, std::filesystem::perms::owner_write,
                                 std::filesystem::perm_options::add);
    std::fstream(path, std::ios::in | std::ios::out).seekp(-9, std::ios::end) << "damaged!";
  }

  static void drop_from_page_cache(const std::string& path) {
    const FileDescriptor file(::open(path.c_str(), O_RDONLY));
    ::fdatasync(file.get());
    ::posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED);
  }

  // What a caller gets who is slow enough for the change to come in mid-body.
  HttpReply read_around(const std::function<void()>& change) const {
    HttpCaller slow = caller();
    const int small = 64 * 1024;
    ::setsockopt(slow.socket().descriptor(), SOL_SOCKET, SO_RCVBUF, &small, sizeof small);
    HttpReply head = slow.get(url_).receive_head();
    change();
    return slow.receive_rest(std::move(head));
  }

  ScratchFolder folder_;
  std::string url_;
  std::string body_;
};

TEST_P(SentFiles, AnswerRangesConditionsAndPipelinedCalls) {
  const uint64_t before = bytes_read_by_the_disk_thread();
  HttpCaller pipelined = caller();
  pipelined.get(url_, "Range: bytes=262143-800000").get(url_, "Range: bytes=-5").get(url_);
  const HttpReply part = pipelined.receive();
  EXPECT_EQ(header_of(part, "Content-Range"), "bytes 262143-800000/12583689");
  EXPECT_TRUE(part.body == body_.substr(262'143, 800'001 - 262'143));
  EXPECT_EQ(pipelined.receive().body, body_.substr(body_.size() - 5));
  EXPECT_TRUE(pipelined.receive().body == body_);
  EXPECT_TRUE(body_of(get(url_, "Range: bytes=300000-900000")) == body_.substr(300'000, 600'001));
  EXPECT_LT(bytes_read_by_the_disk_thread() - before, kKiB);

  EXPECT_EQ(http_get(url_, "If-None-Match: \"1\"").status, 304);
  EXPECT_EQ(http_get(url_, "Range: bytes=99999999-").status, 416);
  EXPECT_EQ(header_of(send("HEAD", url_), "Content-Length"), "12583689");
  EXPECT_EQ(origin_.request_count(), 1);
}

TEST_P(SentFiles, GoOverThriftWithinItsLimit) {
  RawCaller raw(proxy_->endpoint());
  raw.socket.send(raw.call(url_));
  const wire::CacheProxy_get_result result = raw.receive();
  EXPECT_EQ(result.__isset.success, !GetParam());
  EXPECT_TRUE(GetParam() || result.success.body == body_);
}

TEST_P(SentFiles, AreLoadedAgainEachMinute) {
  clock_.advance(Seconds(59));
  EXPECT_TRUE(is_sent_unread());
  clock_.advance(Seconds(1));
  EXPECT_FALSE(is_sent_unread());
  EXPECT_TRUE(is_sent_unread());
}

TEST_P(SentFiles, EndWithAPurgeOrAWrite) {
  serve(2);
  client_.purge_tag("big");
  ASSERT_TRUE(eventually([&] { return is_sent_unread(); }));
  serve(3);
  caller().send("PUT", url_).receive();
  EXPECT_TRUE(http_get(url_).body == body_);
}

// A write would change the pages that sockets hold, after the last check.
TEST_P(SentFiles, AreReadOnly) {
  int files = 0;
  for_large_files([&](const std::string& path) {
    ++files;
    EXPECT_EQ(std::filesystem::status(path).permissions(), std::filesystem::perms::owner_read);
  });
  EXPECT_GT(files, 0);
}

TEST_P(SentFiles, ADamagedOneIsFetchedAgain) {
  for_large_files(damage);
  const HttpReply reply = http_get(url_);
  EXPECT_TRUE(reply.is_whole && reply.body == body_);
  EXPECT_EQ(origin_.request_count(), 2);
}

TEST_P(SentFiles, DamageInMidBodyBreaksTheReplyOff) {
  EXPECT_FALSE(read_around([&] { for_large_files(damage); }).is_whole);
  EXPECT_TRUE(http_get(url_).body == body_);
}

TEST_P(SentFiles, AReplyOutlastsItsFileAndItsPages) {
  const uint64_t before = bytes_read_by_the_disk_thread();
  const HttpReply reply = read_around([&] {
    for_large_files(drop_from_page_cache);
    client_.purge_everything();
  });
  EXPECT_TRUE(reply.is_whole && reply.body == body_);
  EXPECT_GT(bytes_read_by_the_disk_thread() - before, kMiB);
}

TEST_P(SentFiles, PagesThatLeftMemoryAreCheckedOffTheServingThread) {
  struct statfs system {};
  ::statfs(folder_.path().c_str(), &system);
  if (system.f_type == TMPFS_MAGIC) {
    GTEST_SKIP() << "the temporary folder is in memory";
  }
  const uint64_t before = bytes_read_by_the_disk_thread();
  EXPECT_TRUE(read_around([&] { for_large_files(drop_from_page_cache); }).body == body_);
  EXPECT_GT(bytes_read_by_the_disk_thread() - before, kMiB);
}

INSTANTIATE_TEST_SUITE_P(Bodies, SentFiles, ::testing::Bool(),
                         [](const auto& is) { return is.param ? "InPieces" : "Whole"; });

}  // namespace
}  // namespace larder::test
