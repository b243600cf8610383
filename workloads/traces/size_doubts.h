#pragma once

#include <map>
#include <vector>

#include "larder/workloads/traces/record.h"

namespace larder::workloads {

/// Fewer lines or keys than this show nothing.
inline constexpr uint64_t kFewestForEvidence = 20;

/// How one field's numbers behave over a file. Not thread-safe.
struct NumberHabits {
  void note(uint32_t object, uint64_t number);

  uint64_t count = 0;
  uint64_t repeats = 0;  ///< Requests for a key that had a number before.
  uint64_t changes = 0;
  uint64_t rises = 0;
  double wobble = 0;  ///< The changes, each as a share of the larger number.
  double total = 0;
  uint64_t least = UINT64_MAX;
  uint64_t most = 0;
  std::vector<std::optional<uint64_t>> last;  ///< By object.
};

/// What was taken for the size and another field, over the lines that have both. Not thread-safe.
struct SizeContest {
  NumberHabits taken;
  NumberHabits rival;
  std::string taken_field;
  std::string rival_field;
  Record::RivalSize::Claim claim{};
  std::optional<std::pair<uint64_t, uint64_t>> example;  ///< The first of each.
};

/// Compares what a reader assumed to be the size with the line's other numbers. Not thread-safe.
class SizeDoubts {
 public:
  void note(uint32_t object, const Record& record);

  /// At the end of the file. Throws UsageError.
  void settle() const;

  const NumberHabits& taken() const { return taken_; }

 private:
  NumberHabits taken_;
  std::map<size_t, SizeContest> contests_;  // By the rival's id.
  uint64_t contested_requests_ = 0;
  uint64_t omissions_ = 0;
  std::string omitted_field_;
};

}  // namespace larder::workloads
