// The folders that releases wrote must still open. The fixtures never change.

#include <filesystem>

#include "larder/base/units.h"
#include "larder/client/local/catalogue.h"
#include "larder/tests/support/phone_fixture.h"

namespace larder::test {
namespace {

// It is only a key here, since the phone stays offline.
const std::string kOrigin = "http://127.0.0.1:18080";

class ClientFolder : public PhoneTest {
 protected:
  void open_fixture(const std::string& name) {
    phone_ = Client();
    std::filesystem::copy(LARDER_SOURCE_DIR "/tests/fixtures/" + name,
                          folder_.path() + "/client-v1");
    restart_offline();
  }
};

TEST_F(ClientFolder, ACopyThatVariesOnATokenGoesToThatTokenAndLosesIt) {
  open_fixture("client-v1-unclaimed");
  const std::string url = kOrigin + "/greeting";
  EXPECT_ERROR(read_with(url, "Authorization: Bearer other"), offline);
  EXPECT_EQ(read_with(url, "Authorization: Bearer example"), "stale on device: hello");
  EXPECT_FALSE(contains(content_of(folder_.path()), "Bearer example"));
  restart_offline();
  EXPECT_ERROR(read(url), offline);
  EXPECT_EQ(read_with(url, "Authorization: Bearer example"), "stale on device: hello");
}

TEST_F(ClientFolder, NotesOfVersion2KeepAccountsVariantsAmendmentsAndPieces) {
  open_fixture("client-note-v2");
  const Response outdated =
      phone_.fetch({.url = kOrigin + "/greeting?key=example",
                    .headers = headers_from("Authorization: Bearer newer\nAccept-Language: fr"),
                    .account = "alice"});
  EXPECT_EQ(body_of(outdated), "hello");
  EXPECT_EQ(outdated.versions_behind, 1);
  std::string digits;
  while (digits.size() < 6000) {
    digits += "0123456789";
  }
  EXPECT_TRUE(body_of(phone_.get(kOrigin + "/large")) == digits);
}

TEST_F(ClientFolder, NotesOfVersion3SayWhichLifetimesWereGuessedAndWhatAnswersAPost) {
  open_fixture("client-note-v3");
  phone_.doubt(kOrigin + "/cart/add");
  const Response guessed = phone_.get(kOrigin + "/guessed");
  const Response stated = phone_.get(kOrigin + "/stated");
  EXPECT_EQ(body_of(guessed) + body_of(stated), "hellohello");
  EXPECT_EQ(guessed.versions_behind, 1);
  EXPECT_EQ(stated.versions_behind, 0);

  phone_ = Client();
  std::vector<std::string> posts;
  disk::DiskStore({folder_.path() + "/client-v1", kMiB, 256}).for_each([&](const auto& label) {
    if (local::record_from(label).answers_post) {
      posts.emplace_back(local::name_in(label.key));
    }
  });
  EXPECT_EQ(posts, std::vector{kOrigin + "/ask"});
}

TEST_F(ClientFolder, AnOlderNoteCountsAsGuessed) {
  open_fixture("client-note-v2");
  EXPECT_EQ(phone_.get(kOrigin + "/large").versions_behind, 0);
  phone_.doubt(kOrigin + "/cart/add");
  const Response response = phone_.get(kOrigin + "/large");
  EXPECT_EQ(response.versions_behind, 1);
  EXPECT_EQ(response.body.size(), 6000);
}

}  // namespace
}  // namespace larder::test
