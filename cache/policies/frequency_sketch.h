#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "larder/cache/random.h"

namespace larder {

/// Estimates how often each key was seen lately: a count-min sketch whose counters stop at 15 and
/// are halved after ten sightings for each entry. Not thread-safe.
class FrequencySketch {
 public:
  static constexpr size_t kBytesPerEntry = 32;

  /// Follows the number of entries, keeping what has been counted.
  void fit(size_t entries) {
    const size_t wanted = std::max<size_t>(entries * kBytesPerEntry / 2, kFewestCounters);
    period_ = 10 * std::max<size_t>(entries, 16);
    const size_t size = counters_.size();
    if (size < wanted) {
      counters_.resize(2 * size);
      std::copy_n(counters_.begin(), size, counters_.begin() + static_cast<std::ptrdiff_t>(size));
    } else if (size >= 4 * wanted) {
      for (size_t i = 0; i < size / 2; ++i) {
        counters_[i] = std::max(counters_[i], counters_[i + size / 2]);
      }
      counters_.resize(size / 2);
      counters_.shrink_to_fit();
    }
  }

  uint8_t estimate(uint64_t hash) const {
    uint8_t lowest = kCeiling;
    for (const size_t place : places(hash)) {
      lowest = std::min(lowest, counters_[place]);
    }
    return lowest;
  }

  void count(uint64_t hash) {
    for (const size_t place : places(hash)) {
      counters_[place] = std::min<uint8_t>(counters_[place] + 1, kCeiling);
    }
    if (++sightings_ >= period_) {
      sightings_ = 0;
      for (uint8_t& counter : counters_) {
        counter /= 2;
      }
    }
  }

 private:
  static constexpr uint8_t kCeiling = 15;
  static constexpr size_t kFewestCounters = 1024;

  std::array<size_t, 4> places(uint64_t hash) const {
    Random mixer(hash);
    std::array<size_t, 4> chosen{};
    for (size_t& place : chosen) {
      place = mixer.next() & (counters_.size() - 1);
    }
    return chosen;
  }

  std::vector<uint8_t> counters_ = std::vector<uint8_t>(kFewestCounters);  // A power of two.
  size_t sightings_ = 0;
  size_t period_ = 160;
};

}  // namespace larder
