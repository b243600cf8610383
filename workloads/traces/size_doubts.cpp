#include "larder/workloads/traces/size_doubts.h"

#include <utility>

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::workloads {
namespace {

constexpr size_t kMostRivals = 12;
constexpr uint64_t kFewestKeysForEvidence = 20;

// By how much a dynamic response differs from the last.
constexpr double kUsualWobble = 0.1;

constexpr uint64_t kLongestUsualRequest = 4096;

double spread_of(const NumberHabits& numbers) {
  return static_cast<double>(numbers.most) /
         static_cast<double>(std::max<uint64_t>(numbers.least, 1));
}

}  // namespace

void NumberHabits::note(uint32_t object, uint64_t number) {
  last.resize(std::max(last.size(), size_t{object} + 1));
  const std::optional<uint64_t> before = std::exchange(last[object], number);
  repeats += before ? 1 : 0;
  if (before && number != *before) {
    ++changes;
    rises += number > *before ? 1 : 0;
    wobble += 1 - static_cast<double>(std::min(number, *before)) /
                      static_cast<double>(std::max(number, *before));
  }
  ++count;
  total += static_cast<double>(number);
  least = std::min(least, number);
  most = std::max(most, number);
}

void SizeDoubts::note(uint32_t object, const Record& record) {
  taken_.note(object, record.size.value_or(0));
  if (!record.rival_sizes) {
    return;
  }
  place_ = record.rival_sizes->taken_place;
  is_combined_ = record.rival_sizes->is_combined;
  for (const auto& [distance, number] : record.rival_sizes->numbers) {
    if (rivals_.size() < kMostRivals || rivals_.contains(distance)) {
      rivals_[distance].note(object, number);
    }
  }
}

void SizeDoubts::settle() const {
  // The steadiest, since a time can be larger than the size too.
  std::optional<size_t> best;
  for (const auto& [distance, rival] : rivals_) {
    const bool wins = distance == 1 ? is_beaten_by_next(rival) : is_beaten_by_later(rival);
    if (wins && (!best || rival.wobble < rivals_.at(*best).wobble)) {
      best = distance;
    }
  }
  if (best) {
    throw UsageError(
        concat({"several numbers follow the status, and a later one looks more like the size than ",
                "the first; pass --columns size=", std::to_string(place_ + *best + 1),
                " if it is, and size=", std::to_string(place_ + 1), " if not"}));
  }
}

double SizeDoubts::slack() const {
  return kUsualWobble * static_cast<double>(taken_.repeats);
}

// The other number is mostly a time, which varies more, or the request's size, which is less.
bool SizeDoubts::is_beaten(const NumberHabits& rival) const {
  const bool is_steadier = 2 * rival.wobble + slack() < taken_.wobble && rival.least < rival.most;
  const bool is_larger = rival.wobble <= taken_.wobble + slack() && rival.total > 2 * taken_.total;
  return is_steadier || is_larger;
}

bool SizeDoubts::is_beaten_by_next(const NumberHabits& rival) const {
  const bool is_too_narrow = taken_.last.size() >= kFewestKeysForEvidence &&
                             spread_of(taken_) < 4 && taken_.most < kLongestUsualRequest &&
                             rival.total > 2 * taken_.total;
  const bool is_like_status = taken_.least == 200 && taken_.most == 200;
  return is_beaten(rival) || is_too_narrow || is_like_status;
}

// Further on there are also ports, process numbers, clocks and counters.
bool SizeDoubts::is_beaten_by_later(const NumberHabits& rival) const {
  const bool is_counter = 10 * rival.rises > 9 * rival.repeats;
  if (2 * rival.count <= taken_.count || rival.repeats == 0 || spread_of(rival) < 2 || is_counter) {
    return false;
  }
  // The combined format is so common that only what looks like a request's size is doubted there.
  const bool is_like_request =
      taken_.most < kLongestUsualRequest && rival.total > 2 * taken_.total &&
      spread_of(rival) > 2 * spread_of(taken_) && rival.wobble <= taken_.wobble + slack();
  return is_combined_ ? is_like_request : is_beaten(rival);
}

}  // namespace larder::workloads
