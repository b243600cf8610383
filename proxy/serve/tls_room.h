#pragma once

#include <cstdint>
#include <functional>
#include <list>

namespace larder::proxy {

/// One serving thread's share of the memory for TLS sessions. When that is overdrawn, the sessions
/// that have been idle for longest make way. Not thread-safe.
class TlsRoom {
 public:
  class Occupant {
   public:
    virtual ~Occupant() = default;
    /// Closes unless a call is under way, and returns whether it did.
    virtual bool leave_if_idle() = 0;
  };

  /// An occupant's place, which it holds until destruction.
  class Seat {
   public:
    Seat(TlsRoom& room, Occupant& occupant);
    Seat(const Seat&) = delete;
    Seat& operator=(const Seat&) = delete;
    ~Seat();

    /// Notes that the session has just been used, and what it now holds.
    void use(uint64_t bytes);

   private:
    friend TlsRoom;
    void resize(uint64_t bytes);

    TlsRoom& room_;
    Occupant& occupant_;
    std::list<Seat*>::iterator place_;
    uint64_t bytes_ = 0;
  };

  /// `on_overdrawn` should have make_room() called soon.
  TlsRoom(uint64_t capacity, std::function<void()> on_overdrawn)
      : capacity_(capacity), on_overdrawn_(std::move(on_overdrawn)) {}

  /// Returns how many occupants left.
  size_t make_room();

 private:
  uint64_t capacity_;
  uint64_t used_ = 0;
  std::function<void()> on_overdrawn_;
  std::list<Seat*> seats_;  // Least recently used first.
};

}  // namespace larder::proxy
