#pragma once

#include <array>
#include <mutex>
#include <vector>

#include "larder/client/carrier.h"
#include "larder/client/channel.h"

namespace larder {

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

  /// Closes the idle connections, and has the name looked up anew.
  void start_afresh();

  bool has_answered_within(const std::string& address, Millis span);

 private:
  struct Idle {
    std::unique_ptr<Channel> channel;
    TimePoint since;
  };
  struct Member {
    std::string address;
    std::vector<Idle> idle;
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
