#pragma once

#include <vector>

#include "larder/workloads/traces/record.h"

namespace larder::workloads {

/// Checks a reading of a file against the whole of it: a key comes back, keeps its size, and has
/// one host. Not thread-safe.
class Doubts {
 public:
  explicit Doubts(bool key_is_assumed) : key_is_assumed_(key_is_assumed) {}

  /// Objects are numbered from 0 as they appear. Throws UsageError.
  void note(uint32_t object, const Record& record);

  /// At the end of the file. Throws UsageError.
  void settle() const;

 private:
  struct Seen {
    uint64_t size = 0;
    uint64_t rival_size = 0;
    uint64_t rival_host = 0;  // A hash, or 0.
  };

  struct Sizes {
    void note(uint64_t size, uint64_t before, bool is_new);

    uint64_t changes = 0;
    double wobble = 0;  // The changes, each as a share of the larger size.
    double total = 0;
    uint64_t least = UINT64_MAX;
    uint64_t most = 0;
  };

  void settle_key() const;
  void settle_size() const;

  bool key_is_assumed_;
  std::vector<Seen> objects_;
  Sizes sizes_;
  Sizes rival_sizes_;
  std::string rival_size_field_;
  uint64_t requests_ = 0;
  bool has_key_come_back_ = false;
  bool has_wordy_key_ = false;
};

}  // namespace larder::workloads
