#include "larder/cache/indexed_heap.h"
#include "larder/workloads/simulate/simulator.h"

namespace larder::workloads {
namespace {

constexpr uint32_t kNever = UINT32_MAX;

struct Resident {
  uint32_t urgency = 0;  // The furthest next use is the lowest.
  uint32_t position = 0;
  bool cached = false;
};

}  // namespace

Belady::Belady(const Trace& trace) : trace_(trace), next_use_(trace.requests.size()) {
  std::vector<uint32_t> upcoming(trace.sizes.size(), kNever);
  for (size_t i = next_use_.size(); i-- > 0;) {
    next_use_[i] = upcoming[trace.requests[i]];
    upcoming[trace.requests[i]] = static_cast<uint32_t>(i);
  }
}

Tally Belady::simulate(uint64_t capacity, const Weigher& weigh) const {
  const auto room_for = [&](uint32_t object) {
    return weigh ? weigh(object) : trace_.sizes[object];
  };
  std::vector<Resident> objects(trace_.sizes.size());
  IndexedHeap<Resident, &Resident::urgency, &Resident::position> heap;
  uint64_t used = 0;
  Tally tally;
  for (size_t i = 0; i < next_use_.size(); ++i) {
    Resident& object = objects[trace_.requests[i]];
    const uint64_t size = room_for(trace_.requests[i]);
    tally.count(trace_.bytes_of_request(i), object.cached);
    object.urgency = kNever - next_use_[i];
    if (object.cached) {
      heap.update(object);
    } else if (size <= capacity) {
      for (used += size; used > capacity; heap.remove(heap.top())) {
        heap.top().cached = false;
        used -= room_for(static_cast<uint32_t>(&heap.top() - objects.data()));
      }
      object.cached = true;
      heap.push(object);
    }
  }
  return tally;
}

}  // namespace larder::workloads
