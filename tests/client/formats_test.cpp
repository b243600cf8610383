// The folders that releases wrote must still open. The fixtures never change.

#include <filesystem>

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

}  // namespace
}  // namespace larder::test
