#pragma once

#include <array>
#include <mutex>
#include <vector>

#include "larder/client/channel.h"

namespace larder {

/// What decides the address that a call goes to. A value type.
struct Routing {
  /// Any address will do. Other calls keep to one, since stamps and cursors are one proxy's.
  bool spread = false;
  /// A write or purge. Calls for its URL follow it for a moment, until a fleet has heard of it.
  bool changes = false;
  std::string_view url;  ///< Empty for all.
};

/// The addresses behind one proxy's name: which to try, and the idle connections to each.
/// Thread-safe.
class AddressPool {
 public:
  using Resolver = std::function<std::vector<std::string>(const Endpoint&, Deadline)>;

  explicit AddressPool(Endpoint name, Resolver resolver = resolve,
                       const Clock& clock = system_clock());

  const Endpoint& name() const { return name_; }

  /// The addresses to try, in order: those that have not failed lately, or else all. Throws Error.
  std::vector<std::string> candidates(const Routing& routing, Deadline deadline);

  /// Null when there is none.
  std::unique_ptr<Channel> take_idle(const std::string& address);

  /// Each notes what became of a call.
  void give_back(const std::string& address, std::unique_ptr<Channel> channel);
  void note_change(const std::string& address, std::string_view url);
  void avoid(const std::string& address);

  bool has_answered_within(const std::string& address, Millis span);

 private:
  struct Member {
    std::string address;
    std::vector<std::unique_ptr<Channel>> idle;
    TimePoint answered;
    TimePoint failed;
  };
  struct Change {
    std::string address;
    TimePoint made;
  };

  void refresh(Deadline deadline);

  // These need the lock.
  std::vector<std::string> working_addresses() const;
  Member* find(const std::string& address);
  Change& change_of(std::string_view url);
  bool is_within(TimePoint then, Millis span) const;

  const Endpoint name_;
  const Resolver resolver_;
  const Clock& clock_;

  std::mutex mutex_;  // Guards the rest.
  std::vector<Member> members_;
  TimePoint resolved_;
  size_t turn_;
  std::string home_;                 // Where the calls go that are not spread.
  std::array<Change, 256> changes_;  // By the hash of the URL.
};

}  // namespace larder
