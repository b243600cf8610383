#include "larder/cache/policies/registry.h"

#include <array>
#include <type_traits>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/policies/arc.h"
#include "larder/cache/policies/auto/auto.h"
#include "larder/cache/policies/clock.h"
#include "larder/cache/policies/fifo.h"
#include "larder/cache/policies/gdsf.h"
#include "larder/cache/policies/lfu.h"
#include "larder/cache/policies/lirs.h"
#include "larder/cache/policies/lrfu.h"
#include "larder/cache/policies/lru.h"
#include "larder/cache/policies/luv.h"
#include "larder/cache/policies/mru.h"
#include "larder/cache/policies/random.h"
#include "larder/cache/policies/s3fifo.h"
#include "larder/cache/policies/sieve.h"
#include "larder/cache/policies/wtinylfu.h"

namespace larder {
namespace {

struct Registration {
  std::string_view name;
  std::unique_ptr<Policy> (*make)(uint64_t seed);
};

template <class Concrete>
std::unique_ptr<Policy> make([[maybe_unused]] uint64_t seed) {
  if constexpr (std::is_constructible_v<Concrete, uint64_t>) {
    return std::make_unique<Concrete>(seed);
  } else {
    return std::make_unique<Concrete>();
  }
}

std::unique_ptr<Policy> make_auto_bytes(uint64_t /*seed*/) {
  return std::make_unique<AutoPolicy>(AutoPolicy::Aim::bytes);
}

constexpr std::array kPolicies = {
    Registration{"random", make<RandomPolicy>}, Registration{"fifo", make<FifoPolicy>},
    Registration{"lru", make<LruPolicy>},       Registration{"mru", make<MruPolicy>},
    Registration{"lfu", make<LfuPolicy>},       Registration{"clock", make<ClockPolicy>},
    Registration{"lirs", make<LirsPolicy>},     Registration{"arc", make<ArcPolicy>},
    Registration{"lrfu", make<LrfuPolicy>},     Registration{"luv", make<LuvPolicy>},
    Registration{"gdsf", make<GdsfPolicy>},     Registration{"sieve", make<SievePolicy>},
    Registration{"s3fifo", make<S3FifoPolicy>}, Registration{"wtinylfu", make<WTinyLfuPolicy>},
    Registration{"auto", make<AutoPolicy>},     Registration{"auto-bytes", make_auto_bytes},
};

const Registration& find_registration(std::string_view name) {
  for (const Registration& policy : kPolicies) {
    if (equals_ignoring_case(policy.name, trim(name))) {
      return policy;
    }
  }
  throw UsageError(
      concat({"unknown policy ", quote(name), "; choose one of: ", join(policy_names(), ", ")}));
}

}  // namespace

std::vector<std::string> policy_names() {
  std::vector<std::string> names;
  names.reserve(kPolicies.size());
  for (const Registration& policy : kPolicies) {
    names.emplace_back(policy.name);
  }
  return names;
}

std::string policy_name(std::string_view typed) {
  return std::string(find_registration(typed).name);
}

std::unique_ptr<Policy> make_policy(std::string_view name, uint64_t seed) {
  return find_registration(name).make(seed);
}

}  // namespace larder
