#include "larder/io/cores.h"

#include <filesystem>

#include "larder/base/files.h"
#include "larder/tests/support/expect.h"

namespace larder::test {
namespace {

class CpuQuota : public ::testing::Test {
 protected:
  void write(const std::string& group, const std::string& file, const std::string& text) {
    std::filesystem::create_directories(mount_.path() + group);
    write_file(concat({mount_.path(), group, "/", file}), text + "\n");
  }

  std::optional<size_t> cores(const std::string& membership) {
    return io::cgroup_cores(membership, mount_.path());
  }

  ScratchFolder mount_;
};

TEST_F(CpuQuota, TheTightestAmongAGroupAndItsParentsCountsRoundedUp) {
  write("/pods/one", "cpu.max", "max 100000");
  EXPECT_EQ(cores("0::/pods/one\n"), std::nullopt);
  write("/pods", "cpu.max", "250000 100000");
  EXPECT_EQ(cores("0::/pods/one\n"), 3);
  write("/pods/one", "cpu.max", "10000 100000");
  EXPECT_EQ(cores("0::/pods/one\n"), 1);
  EXPECT_EQ(cores("0::/other\n"), std::nullopt);
}

TEST_F(CpuQuota, Version1IsReadAlsoWhereAContainerSeesItsGroupAsTheRoot) {
  const std::string membership = "5:memory:/docker/1\n4:cpu,cpuacct:/docker/1\n";
  write("/cpu,cpuacct", "cpu.cfs_period_us", "100000");
  write("/cpu,cpuacct", "cpu.cfs_quota_us", "-1");
  EXPECT_EQ(cores(membership), std::nullopt);
  write("/cpu,cpuacct", "cpu.cfs_quota_us", "200000");
  EXPECT_EQ(cores(membership), 2);
}

}  // namespace
}  // namespace larder::test
