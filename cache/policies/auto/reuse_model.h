#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace larder {

/// Learns when keys come back, and from that what it is worth to keep one.
///
/// Time is counted in requests. A key's *kind* is how often it has come back and how long that
/// usually takes. For each kind and band of ages the model estimates the hazard: the chance that
/// a key which reached the band is asked for within it. Keys that are still waiting, or that were
/// forgotten, count for the ages that they did reach (a life table with censoring).
///
/// A key's value is the most hits it can be expected to bring for each unit of time that it is
/// held, over any horizon (its Gittins index). Not thread-safe.
class ReuseModel {
 public:
  using Kind = uint8_t;

  /// The kinds of a key that has not come back yet. The second came among nearly only new keys, as
  /// in a scan or the first pass of a loop.
  static constexpr Kind kNew = 0;
  static constexpr Kind kNewInRun = 121;

  static Kind kind_of(uint8_t returns, uint32_t usual_gap) {
    return kind_in_octave(returns, band_of(usual_gap) / 2);
  }
  static Kind kind_in_octave(uint8_t returns, size_t octave) {
    const size_t level = size_t{returns > 1} + size_t{returns > 3} + size_t{returns > 16};
    return static_cast<Kind>(1 + level * kOctaves + octave);
  }

  float value(Kind kind, uint32_t age) const { return values_[kind][band_of(age)]; }

  void count_return(Kind kind, uint32_t age) { ++returned_[kind][band_of(age)]; }
  void count_forgotten(Kind kind, uint32_t age) { ++unfinished_[kind][band_of(age)]; }

  /// Call it for every key that is remembered, just before each update().
  void count_waiting(Kind kind, uint32_t age) { ++waiting_[kind][band_of(age)]; }

  /// Adds what was counted to the earlier evidence, which is first multiplied by `fade`, and
  /// computes the values anew.
  void update(float fade, uint64_t requests_so_far);

 private:
  static constexpr size_t kOctaves = 30;
  static constexpr size_t kBands = 2 * kOctaves;
  static constexpr size_t kKinds = 2 + 4 * kOctaves;
  static_assert(kNewInRun == kKinds - 1);

  static bool is_new(size_t kind) { return kind == kNew || kind == kNewInRun; }

  template <class T>
  using ByBand = std::array<T, kBands>;
  template <class T>
  using Table = std::array<ByBand<T>, kKinds>;

  // Two bands an octave: a float's exponent and the first bit of its mantissa.
  static size_t band_of(uint32_t age) {
    constexpr uint32_t kOldest = (1U << kOctaves) - 1024;
    const auto bits = std::bit_cast<uint32_t>(
        static_cast<float>(static_cast<int32_t>(std::min(age, kOldest) + 1)));
    return (bits >> 22) - 2 * 127;
  }

  void absorb_counts(size_t kind, size_t bands, float fade);
  void compute_values(size_t kind, size_t bands, const ByBand<float>& pooled_hazards);

  // Since the last update.
  Table<uint32_t> returned_{};
  Table<int32_t> unfinished_{};  // Keys that were forgotten, less those that were waiting then.
  Table<int32_t> waiting_{};

  // The evidence, faded.
  Table<float> returns_{};
  Table<float> exposure_{};

  Table<float> values_{};
};

}  // namespace larder
