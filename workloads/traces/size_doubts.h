#pragma once

#include <map>
#include <vector>

#include "larder/workloads/traces/record.h"

namespace larder::workloads {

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

/// Compares what a text log's reader took for the size with the numbers behind it. Not thread-safe.
class SizeDoubts {
 public:
  void note(uint32_t object, const Record& record);

  /// At the end of the file. Throws UsageError.
  void settle() const;

  const NumberHabits& taken() const { return taken_; }

 private:
  bool is_beaten_by_next(const NumberHabits& rival) const;
  bool is_beaten_by_later(const NumberHabits& rival) const;
  bool is_beaten(const NumberHabits& rival) const;
  double slack() const;

  NumberHabits taken_;
  std::map<size_t, NumberHabits> rivals_;  // By how many words behind.
  size_t place_ = 0;
  bool is_combined_ = false;
};

}  // namespace larder::workloads
