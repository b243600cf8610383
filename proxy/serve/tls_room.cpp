#include "larder/proxy/serve/tls_room.h"

namespace larder::proxy {

TlsRoom::Seat::Seat(TlsRoom& room, Occupant& occupant)
    : room_(room), occupant_(occupant), place_(room.seats_.insert(room.seats_.end(), this)) {}

TlsRoom::Seat::~Seat() {
  resize(0);
  room_.seats_.erase(place_);
}

void TlsRoom::Seat::use(uint64_t bytes) {
  room_.seats_.splice(room_.seats_.end(), room_.seats_, place_);
  const bool grows = bytes > bytes_;
  resize(bytes);
  if (grows && room_.used_ > room_.capacity_) {
    room_.on_overdrawn_();
  }
}

void TlsRoom::Seat::resize(uint64_t bytes) {
  room_.used_ = room_.used_ - bytes_ + bytes;
  bytes_ = bytes;
}

size_t TlsRoom::make_room() {
  size_t left = 0;
  for (auto seat = seats_.begin(); seat != seats_.end() && used_ > capacity_; ++seat) {
    if ((*seat)->occupant_.leave_if_idle()) {
      (*seat)->resize(0);
      ++left;
    }
  }
  return left;
}

}  // namespace larder::proxy
