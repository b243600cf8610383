#include "larder/client/address_pool.h"

#include <set>

#include "larder/tests/support/expect.h"

namespace larder {
namespace {

using Addresses = std::vector<std::string>;
using Chosen = std::set<std::string>;

class AddressChoice : public ::testing::Test {
 protected:
  Chosen first_choices(const Routing& routing) {
    Chosen chosen;
    for (int call = 0; call < 6; ++call) {
      chosen.insert(pool_.candidates(routing, {SteadyClock::now() + Seconds(10)}).front());
    }
    return chosen;
  }

  Addresses look_up() const {
    if (addresses_.empty()) {
      throw Error(ErrorCode::proxy_unreachable, "no name server");
    }
    return addresses_;
  }

  static constexpr Routing kSpread{.spread = true, .url = "http://a/"};

  ManualClock clock_;
  Addresses addresses_ = {"127.0.0.1", "::1", "127.0.0.2", "127.0.0.3"};
  AddressPool pool_{
      {"fleet.test", 9090}, [this](const Endpoint&, Deadline) { return look_up(); }, clock_};
};

TEST_F(AddressChoice, FetchesTakeTurnsWhileOtherCallsKeepToOneAddress) {
  const Chosen home = first_choices({});
  EXPECT_EQ(home.size(), 1);
  EXPECT_EQ(first_choices(kSpread), Chosen({"127.0.0.1", "127.0.0.2", "127.0.0.3"}));
  pool_.candidates(kSpread, {});
  EXPECT_EQ(first_choices({}), home);
}

TEST_F(AddressChoice, AnAddressThatFailedIsLeftOutForAWhile) {
  first_choices(kSpread);
  pool_.avoid("127.0.0.2");
  EXPECT_EQ(first_choices(kSpread), Chosen({"127.0.0.1", "127.0.0.3"}));
  pool_.avoid("127.0.0.1");
  pool_.avoid("127.0.0.3");
  EXPECT_EQ(first_choices(kSpread), Chosen({"::1"}));
  clock_.advance(Seconds(15));
  EXPECT_EQ(first_choices(kSpread).size(), 3);
}

TEST_F(AddressChoice, AReadFollowsAWriteOfItsUrlForAMoment) {
  for (const std::string_view written : {"http://a/", ""}) {
    pool_.note_change("127.0.0.2", written);
    EXPECT_EQ(first_choices(kSpread), Chosen({"127.0.0.2"}));
    EXPECT_EQ(first_choices({.spread = true, .url = "http://b/"}).size(), written.empty() ? 1 : 3);
    clock_.advance(Seconds(1));
    EXPECT_EQ(first_choices(kSpread).size(), 3);
  }
}

TEST_F(AddressChoice, TheNameIsLookedUpAgainAndKeptWhenThatFails) {
  first_choices(kSpread);
  addresses_ = {"127.0.0.9"};
  clock_.advance(Seconds(30));
  EXPECT_EQ(first_choices(kSpread), Chosen({"127.0.0.9"}));
  addresses_.clear();
  clock_.advance(Seconds(30));
  EXPECT_EQ(first_choices({}), Chosen({"127.0.0.9"}));
}

}  // namespace
}  // namespace larder
