#pragma once

#include <vector>

#include "larder/workloads/traces/size_doubts.h"

namespace larder::workloads {

/// Checks a reading of a file against the whole of it: a key comes back, keeps its size, and has
/// one host. Not thread-safe.
class Doubts {
 public:
  Doubts(bool key_is_assumed, Columns given)
      : key_is_assumed_(key_is_assumed), given_(std::move(given)) {}

  /// Objects are numbered from 0 as they appear. Throws UsageError.
  void note(uint32_t object, const Record& record);

  void note_left_out(Record::Kind kind);

  /// At the end of the file. Throws UsageError.
  void settle() const;

  /// Among others that have one.
  uint64_t requests_without_host() const { return hosts_.with > 0 ? hosts_.without : 0; }

 private:
  struct Hosts {
    void note(bool has_host);

    uint64_t with = 0;
    uint64_t without = 0;
    uint64_t switches = 0;
    std::optional<bool> last;
    std::string field;
  };

  void settle_status() const;
  void settle_key() const;
  void settle_host() const;

  bool key_is_assumed_;
  Columns given_;
  Hosts hosts_;
  std::vector<uint64_t> rival_hosts_;  // By object: a hash, or 0.
  SizeDoubts sizes_;
  uint64_t requests_ = 0;
  uint64_t unknown_statuses_ = 0;
  bool has_key_come_back_ = false;
  bool has_wordy_key_ = false;
};

}  // namespace larder::workloads
