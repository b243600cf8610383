#include "larder/client/address_pool.h"

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/cache/hash.h"

namespace larder {
namespace {

constexpr size_t kMostIdleChannels = 64;
// A network may forget an idle connection without telling either end.
constexpr Seconds kLongestIdleTime(120);
constexpr Seconds kResolvedFor(30);
constexpr Seconds kAvoidedFor(15);
constexpr Seconds kChangeFollowedFor(1);
constexpr Seconds kRefreshPatience(1);

bool is_ipv6(const std::string& address) {
  return contains(address, ':');
}

void move_to_front(const std::string& address, std::vector<std::string>& addresses) {
  std::stable_partition(addresses.begin(), addresses.end(),
                        [&](const std::string& other) { return other == address; });
}

}  // namespace

AddressPool::AddressPool(Endpoint name, Resolver resolver, const Clock& clock)
    : name_(std::move(name)),
      resolver_(std::move(resolver)),
      clock_(clock),
      turn_(static_cast<size_t>(random_seed())) {}

std::vector<std::string> AddressPool::candidates(const Routing& routing, Deadline deadline) {
  refresh(deadline);
  const std::lock_guard lock(mutex_);
  std::vector<std::string> addresses = working_addresses();
  if (addresses.empty()) {
    for (const Member& member : members_) {
      addresses.push_back(member.address);
    }
  }
  // The other family is most likely the same proxies again, so it only stands by.
  const bool prefers_ipv6 = is_ipv6(addresses.front());
  const auto preferred_end = std::stable_partition(
      addresses.begin(), addresses.end(),
      [&](const std::string& address) { return is_ipv6(address) == prefers_ipv6; });
  const auto preferred = static_cast<size_t>(preferred_end - addresses.begin());
  turn_ += routing.spread ? 1 : 0;
  std::rotate(addresses.begin(), addresses.begin() + static_cast<ptrdiff_t>(turn_ % preferred),
              preferred_end);

  if (!routing.spread) {
    move_to_front(home_, addresses);
    home_ = addresses.front();
  } else if (const Change& change = change_of(routing.url);
             !routing.changes && is_within(change.made, kChangeFollowedFor)) {
    move_to_front(change.address, addresses);
  }
  return addresses;
}

std::unique_ptr<Channel> AddressPool::take_idle(const std::string& address) {
  const std::lock_guard lock(mutex_);
  Member* member = find(address);
  while (member != nullptr && !member->idle.empty()) {
    Idle idle = std::move(member->idle.back());
    member->idle.pop_back();
    if (is_within(idle.since, kLongestIdleTime) && idle.channel->is_usable()) {
      return std::move(idle.channel);
    }
  }
  return nullptr;
}

void AddressPool::give_back(const std::string& address, std::unique_ptr<Channel> channel) {
  const std::lock_guard lock(mutex_);
  if (Member* member = find(address)) {
    member->answered = clock_.now();
    member->failed = {};
    if (member->idle.size() < kMostIdleChannels) {
      member->idle.push_back({std::move(channel), clock_.now()});
    }
  }
}

void AddressPool::note_change(const std::string& address, std::string_view url) {
  const std::lock_guard lock(mutex_);
  const Change change{address, clock_.now()};
  if (url.empty()) {
    changes_.fill(change);
  } else {
    change_of(url) = change;
  }
}

void AddressPool::avoid(const std::string& address) {
  const std::lock_guard lock(mutex_);
  if (Member* member = find(address)) {
    *member = {.address = address, .failed = clock_.now()};
  }
}

void AddressPool::start_afresh() {
  const std::lock_guard lock(mutex_);
  resolved_ = {};
  for (Member& member : members_) {
    member = {.address = member.address};
  }
}

bool AddressPool::has_answered_within(const std::string& address, Millis span) {
  const std::lock_guard lock(mutex_);
  const Member* member = find(address);
  return member != nullptr && is_within(member->answered, span);
}

// While some address works, a name server that fails or hangs must not fail the call.
void AddressPool::refresh(Deadline deadline) {
  std::unique_lock lock(mutex_);
  const bool has_working = !working_addresses().empty();
  if (has_working && is_within(resolved_, kResolvedFor)) {
    return;
  }
  resolved_ = clock_.now();
  const bool has_any = !members_.empty();
  lock.unlock();
  std::vector<std::string> addresses;
  try {
    addresses = resolver_(name_, has_working ? deadline.within(std::min<Millis>(
                                                   kRefreshPatience, deadline.left() / 4))
                                             : deadline);
  } catch (const Error&) {
    if (!has_any) {
      throw;
    }
    return;
  }
  lock.lock();
  std::vector<Member> members;
  for (const std::string& address : addresses) {
    Member* known = find(address);
    members.push_back(known != nullptr ? std::exchange(*known, {}) : Member{address});
  }
  members_ = std::move(members);
}

std::vector<std::string> AddressPool::working_addresses() const {
  std::vector<std::string> addresses;
  for (const Member& member : members_) {
    if (!is_within(member.failed, kAvoidedFor)) {
      addresses.push_back(member.address);
    }
  }
  return addresses;
}

AddressPool::Member* AddressPool::find(const std::string& address) {
  const auto found = std::find_if(members_.begin(), members_.end(),
                                  [&](const Member& member) { return member.address == address; });
  return found == members_.end() ? nullptr : &*found;
}

AddressPool::Change& AddressPool::change_of(std::string_view url) {
  return changes_.at(hash_bytes(url) % changes_.size());
}

bool AddressPool::is_within(TimePoint then, Millis span) const {
  return std::chrono::abs(clock_.now() - then) < span;
}

}  // namespace larder
