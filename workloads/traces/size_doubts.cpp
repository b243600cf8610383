#include "larder/workloads/traces/size_doubts.h"

#include <set>
#include <utility>

#include "larder/base/error.h"
#include "larder/base/text.h"

namespace larder::workloads {
namespace {

constexpr size_t kMostRivals = 12;
constexpr uint32_t kMostObjectsInContests = 100'000;

// By how much a dynamic response differs from the last.
constexpr double kUsualWobble = 0.1;

constexpr uint64_t kLongestUsualRequest = 4096;

double spread_of(const NumberHabits& numbers) {
  return static_cast<double>(numbers.most) /
         static_cast<double>(std::max<uint64_t>(numbers.least, 1));
}

size_t count_values(const NumberHabits& numbers) {
  return std::set(numbers.last.begin(), numbers.last.end()).size();
}

bool has_many_keys(const NumberHabits& numbers) {
  return numbers.count - numbers.repeats >= kFewestForEvidence;
}

double slack_for(const NumberHabits& numbers) {
  return kUsualWobble * static_cast<double>(numbers.repeats);
}

// The other number is mostly a time, which varies more; the request's size, which is less; or a
// process number or a port, which many keys share, or which keeps changing within a narrow range.
bool is_beaten(const NumberHabits& taken, const NumberHabits& rival) {
  const double slack = slack_for(taken);
  const bool is_steadier = 2 * rival.wobble + slack < taken.wobble && rival.least < rival.most;
  const bool is_larger = rival.wobble <= taken.wobble + slack && rival.total > 2 * taken.total;
  const bool is_shared = has_many_keys(taken) && 4 * count_values(taken) < count_values(rival);
  const bool is_like_port = has_many_keys(taken) && spread_of(taken) < 2 && spread_of(rival) >= 2 &&
                            10 * rival.changes < taken.changes;
  return is_steadier || is_larger || is_shared || is_like_port;
}

bool is_beaten_by_next(const NumberHabits& taken, const NumberHabits& rival) {
  const bool is_too_narrow = has_many_keys(taken) && spread_of(taken) < 4 &&
                             taken.most < kLongestUsualRequest && rival.total > 2 * taken.total;
  const bool is_like_status = taken.least == 200 && taken.most == 200;
  return is_beaten(taken, rival) || is_too_narrow || is_like_status;
}

bool is_like_request_beside(const NumberHabits& taken, const NumberHabits& rival) {
  return taken.most < kLongestUsualRequest && rival.total > 2 * taken.total &&
         spread_of(rival) > 2 * spread_of(taken) && rival.wobble <= taken.wobble + slack_for(taken);
}

bool rival_wins(const SizeContest& contest, uint64_t requests) {
  using Claim = Record::RivalSize::Claim;
  const NumberHabits& rival = contest.rival;
  if (2 * rival.count <= requests && rival.repeats < kFewestForEvidence) {
    return false;
  }
  if (contest.claim == Claim::strong) {
    return is_beaten_by_next(contest.taken, rival);
  }
  // Further on there are also ports, process numbers, clocks and counters.
  const bool is_counter = 10 * rival.rises > 9 * rival.repeats;
  if (rival.repeats == 0 || spread_of(rival) < 2 || is_counter) {
    return false;
  }
  return contest.claim == Claim::weak ? is_like_request_beside(contest.taken, rival)
                                      : is_beaten(contest.taken, rival);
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
  const uint64_t size = record.size.value_or(0);
  taken_.note(object, size);
  if (record.omits_size) {
    ++omissions_;
    omitted_field_ = record.size_field;
  }
  if (object >= kMostObjectsInContests) {
    return;
  }
  ++contested_requests_;
  for (const Record::RivalSize& rival : record.rival_sizes) {
    if (contests_.size() < kMostRivals || contests_.contains(rival.id)) {
      SizeContest& contest = contests_[rival.id];
      contest.example = contest.example.value_or(std::pair(size, rival.number));
      contest.taken.note(object, size);
      contest.rival.note(object, rival.number);
      contest.taken_field = record.size_field;
      contest.rival_field = rival.field;
      contest.claim = rival.claim;
    }
  }
}

void SizeDoubts::settle() const {
  // The steadiest, since a time can be larger than the size too.
  const SizeContest* best = nullptr;
  for (const auto& [id, contest] : contests_) {
    if (rival_wins(contest, contested_requests_) &&
        (best == nullptr || contest.rival.wobble < best->rival.wobble)) {
      best = &contest;
    }
  }
  if (best != nullptr) {
    const bool is_partial = 10 * best->rival.count < 9 * contested_requests_;
    throw UsageError(concat(
        {"the size is in doubt: in one line it may be ", std::to_string(best->example->second),
         " rather than ", std::to_string(best->example->first),
         "; pass --columns size=", printable(best->rival_field),
         " if it is, and size=", printable(best->taken_field), " if not",
         is_partial ? ". Only some lines have both, so split the log if its format changes" : ""}));
  }
  if (omissions_ >= kFewestForEvidence && 10 * omissions_ > taken_.count) {
    throw UsageError(concat({std::to_string(omissions_), " of ", std::to_string(taken_.count),
                             " requests have no ", quote(omitted_field_),
                             "; remove them if another program wrote them, or pass --columns size=",
                             printable(omitted_field_), " to take them as empty, or size=none"}));
  }
}

}  // namespace larder::workloads
