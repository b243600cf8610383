#include "larder/cache/consistency/internal/filters.h"

#include <gtest/gtest.h>

namespace larder::consistency {
namespace {

class FilterTable : public ::testing::Test {
 protected:
  Watch hold(uint64_t listener, const std::string& url) {
    Stamp stamp = tracker_.retrieve(url, {}, nullptr);
    filters_.note(listener, stamp);
    objects_[url] = stamp.object;
    return {stamp.position, listener, stamp.filter};
  }

  void change_everything() { tracker_.invalidate({http::Selection::Kind::prefix, "http://"}); }

  ChangeTracker tracker_{1 << 20, 1, [] {}};
  Filters filters_{10'000, 1};  // Room for two.
  std::map<std::string, uint64_t> objects_;
};

TEST_F(FilterTable, AListenerHearsOnlyOfItsOwnUnlessTheTableIsFull) {
  const Watch first = hold(1, "http://a/");
  hold(2, "http://b/");
  const Watch third = hold(3, "http://c/");
  change_everything();
  const Notices heard = filters_.notices_for(first, tracker_);
  ASSERT_EQ(heard.notices.size(), 1);
  EXPECT_EQ(heard.notices[0].object, objects_["http://a/"]);
  EXPECT_EQ(filters_.notices_for(third, tracker_).notices.size(), 3);
  EXPECT_LE(filters_.used_bytes(), 10'000);
}

TEST_F(FilterTable, AnIdleFilterGoesAndItsListenerSeesAGapUnlessItSaysWhatItHolds) {
  Watch watch = hold(1, "http://a/");
  filters_.forget_idle();
  filters_.forget_idle();
  EXPECT_EQ(filters_.used_bytes(), 0);
  change_everything();
  EXPECT_TRUE(filters_.notices_for(watch, tracker_).gap);

  watch.held = std::vector{fingerprint_of(objects_["http://a/"])};
  filters_.admit(watch);
  const Notices heard = filters_.notices_for(watch, tracker_);
  EXPECT_FALSE(heard.gap);
  EXPECT_EQ(heard.notices.size(), 1);
}

}  // namespace
}  // namespace larder::consistency
