// Cancelling, timeouts, streams and the app's own transport, in C++ and in C.

#include <filesystem>

#include "larder/base/files.h"
#include "larder/base/units.h"
#include "larder/client/download.h"
#include "larder/client/larder.h"
#include "larder/tests/support/phone_fixture.h"

namespace larder::test {
namespace {

using Calls = PhoneTest;

TEST_F(Calls, CancellingEndsOneCallAndNotThoseThatShareItsDownload) {
  const std::string url = origin_.serve("/a", kForAnHour, "hello");
  origin_.hold();
  const Cancellation cancellation;
  const Request request{.url = url, .cancellation = cancellation};
  std::future<std::string> first = std::async(std::launch::async, [&] { return read(request); });
  ASSERT_TRUE(origin_.wait_for_requests(1));
  std::future<std::string> second = read_later(url);
  cancellation.cancel();
  EXPECT_ERROR(first.get(), cancelled);
  origin_.release();
  EXPECT_CONTAINS(second.get(), ": hello");
  EXPECT_ERROR(read(request), cancelled);
  EXPECT_ERROR(client_.fetch(request), cancelled);
}

TEST_F(Calls, AWaiterHasItsOwnTimeout) {
  const std::string url = origin_.serve("/a", kForAnHour, "hello");
  origin_.hold();
  std::future<std::string> patient = read_later(url);
  ASSERT_TRUE(origin_.wait_for_requests(1));
  EXPECT_ERROR(read(Request{.url = url, .timeout = Millis(50)}), deadline_exceeded);
  origin_.release();
  EXPECT_EQ(patient.get(), "miss: hello");
}

TEST_F(Calls, AFileChangesOnlyForAWholeSuccess) {
  const ScratchFolder folder;
  const std::string path = folder.path() + "/file";
  EXPECT_EQ(save(phone_, {.url = origin_.serve("/a", "", "hello")}, path).status, 200);
  EXPECT_EQ(save(phone_, {.url = origin_.serve("/b", "", "sorry", 404)}, path).status, 404);
  const std::string cut =
      origin_.serve_and_close("/c", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\ncut");
  EXPECT_ERROR(save(phone_, {.url = cut}, path), origin_broken);
  EXPECT_EQ(read_file(path, 100), "hello");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder.path()), {}), 1);
}

// Answers each post as the test says.
class ScriptedTransport final : public Transport {
 public:
  Abandon start(const Post& post, std::function<void(Result)> done) override {
    ++posts;
    token = post.token;
    if (result) {
      done(*result);
    }
    return [this] { ++abandoned; };
  }

  std::optional<Result> result;
  std::string token;
  int posts = 0;
  int abandoned = 0;
};

TEST(Transport, OnlyWhatIsSafeIsPostedAgainAndAPostThatTakesTooLongIsAbandoned) {
  const auto transport = std::make_shared<ScriptedTransport>();
  Client client({.token = "secret", .transport = transport});
  const std::string url = "http://origin.test/";
  transport->result = Transport::Result{.bytes = "reset"};
  EXPECT_ERROR(client.get(url), proxy_unreachable);
  EXPECT_EQ(std::exchange(transport->posts, 0), 3);
  EXPECT_ERROR(client.fetch({.url = url, .method = "POST"}), proxy_unreachable);
  EXPECT_EQ(transport->posts, 1);
  EXPECT_EQ(transport->token, "secret");

  transport->result = Transport::Result{.bytes = "refused", .is_unsent = true};
  EXPECT_THROW(client.fetch({.url = url, .method = "POST"}), Unsent);
  transport->result = Transport::Result{200, "<html>Please sign in"};
  EXPECT_ERROR(client.get(url), protocol_error);
  transport->result.reset();
  EXPECT_ERROR(client.fetch({.url = url, .timeout = Millis(20)}), deadline_exceeded);
  EXPECT_EQ(transport->abandoned, 1);
}

TEST(Transport, ProgressPutsTheTimeoutOff) {
  struct Dripping final : Transport {
    Abandon start(const Post& post, std::function<void(Result)> done) override {
      std::this_thread::sleep_for(post.timeout + Millis(1));
      post.note_progress();
      thread = std::jthread([done] {
        std::this_thread::sleep_for(Millis(20));
        done({200, "late"});
      });
      return nullptr;
    }
    std::jthread thread;
  };
  Client client({.timeout = Millis(500), .transport = std::make_shared<Dripping>()});
  EXPECT_ERROR(client.stats(), protocol_error);
}

class CApi : public ProxyFixture {
 protected:
  CApi() {
    larder_open(proxy_->endpoint().to_string().c_str(), nullptr, kMiB, 0, nullptr, &c_client_);
  }
  ~CApi() override {
    larder_response_free(response_);
    larder_request_free(request_);
    larder_close(c_client_);
  }

  void ask_for(const std::string& url) {
    larder_request_free(request_);
    ASSERT_EQ(larder_request_new("GET", url.c_str(), &request_), LARDER_OK);
  }

  larder_code send_request() {
    larder_response_free(response_);
    return larder_send(c_client_, request_, &response_);
  }

  larder_client* c_client_ = nullptr;
  larder_request* request_ = nullptr;
  larder_response* response_ = nullptr;
};

TEST_F(CApi, GivesAllHeadersAndTheFinalUrlOrTheRedirect) {
  const std::string target = origin_.serve("/b", "X-Twice: 1\nX-Twice: 2", "hello");
  ask_for(origin_.serve("/a", "Location: /b", "", 302));
  ASSERT_EQ(send_request(), LARDER_OK);
  EXPECT_EQ(larder_response_final_url(response_), target);
  std::string all;
  const char* name = nullptr;
  const char* value = nullptr;
  size_t name_size = 0;
  size_t value_size = 0;
  for (size_t i = 0;
       larder_response_header_at(response_, i, &name, &name_size, &value, &value_size) != 0; ++i) {
    all += concat({{name, name_size}, "=", {value, value_size}, ";"});
  }
  EXPECT_CONTAINS(all, "X-Twice=1;X-Twice=2;");

  ASSERT_EQ(larder_request_set(request_, "follow-redirects", "false"), LARDER_OK);
  ASSERT_EQ(send_request(), LARDER_OK);
  EXPECT_EQ(larder_response_status(response_), 302);
}

TEST_F(CApi, KeepsForTheCallersTimeCountsAndCancels) {
  ask_for(origin_.serve("/a", "Cache-Control: no-store", "hello"));
  EXPECT_EQ(larder_request_set(request_, "cache_for", "1h"), LARDER_BAD_ARGUMENT);
  EXPECT_CONTAINS(larder_last_error(), "cache-for");
  ASSERT_EQ(larder_request_set(request_, "cache-for", "1h"), LARDER_OK);
  ASSERT_EQ(send_request(), LARDER_OK);
  ASSERT_EQ(send_request(), LARDER_OK);
  EXPECT_EQ(larder_response_is_from_device(response_), 1);
  uint64_t downloads = 0;
  EXPECT_EQ(larder_stat(c_client_, "downloads", &downloads), LARDER_OK);
  EXPECT_EQ(downloads, 1);

  larder_request_cancel(request_);
  EXPECT_EQ(send_request(), LARDER_CANCELLED);
}

TEST_F(CApi, StreamsABody) {
  ask_for(origin_.serve("/a", "", "hello"));
  ASSERT_EQ(larder_stream(c_client_, request_, &response_), LARDER_OK);
  EXPECT_EQ(larder_response_size(response_), 5);
  const char* bytes = nullptr;
  size_t size = 0;
  for (const std::string_view expected : {"hello", ""}) {
    ASSERT_EQ(larder_response_read(response_, &bytes, &size), LARDER_OK);
    EXPECT_EQ(std::string_view(bytes, size), expected);
  }
}

}  // namespace
}  // namespace larder::test
