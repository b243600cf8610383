#pragma once

#include "larder/cache/policies/auto/reuse_model.h"

namespace larder {

/// What the auto policy knows of a key. A value type.
struct KeyHistory {
  uint32_t last_use = 0;  ///< It wraps; only differences matter.
  ReuseModel::Kind kind = ReuseModel::kNew;
  uint8_t returns = 0;     ///< It stops at 31.
  uint16_t usual_gap = 0;  ///< Its square, as a float of 11 bits.

  /// The usual gap is a root mean square over about ten, so that a burst of requests does not make
  /// a key look as if it always came back at once.
  KeyHistory after_return(uint32_t now) const {
    const auto count = static_cast<uint8_t>(std::min(returns + 1, kMostReturns));
    const auto gap =
        static_cast<float>(static_cast<int32_t>(std::min(now - last_use, kLongestGap) + 1));
    const float weight = kWeights[count];
    return of_returning(now, count, narrow((1 - weight) * widen(usual_gap) + weight * gap * gap));
  }

  /// All but the last use. Where there is a usual gap, the kind follows from it.
  uint16_t packed_habit() const {
    return static_cast<uint16_t>(usual_gap != 0 ? usual_gap << kReturnBits | returns
                                                : kind << 8 | returns);
  }

  static KeyHistory unpack(uint32_t last_use, uint16_t habit, bool has_gap) {
    if (!has_gap) {
      return {last_use, static_cast<ReuseModel::Kind>(habit >> 8), static_cast<uint8_t>(habit)};
    }
    return of_returning(last_use, static_cast<uint8_t>(habit & kMostReturns),
                        static_cast<uint16_t>(habit >> kReturnBits));
  }

 private:
  static constexpr int kReturnBits = 5;
  static constexpr int kMostReturns = (1 << kReturnBits) - 1;
  static constexpr uint32_t kBitsOfOne = std::bit_cast<uint32_t>(1.0F);
  static constexpr int kDroppedBits = 18;
  static constexpr int kBitsInOctave = 6;  // A square's exponent has one bit more.
  static constexpr uint32_t kLongestGap = 1U << 29;

  // Of the latest gap, by the number of returns.
  static constexpr auto kWeights = [] {
    constexpr size_t kGapsRemembered = 10;
    std::array<float, kMostReturns + 1> weights{};
    for (size_t count = 1; count < weights.size(); ++count) {
      weights[count] = 1 / static_cast<float>(std::min(count, kGapsRemembered));
    }
    return weights;
  }();

  static KeyHistory of_returning(uint32_t last_use, uint8_t returns, uint16_t gap) {
    return {last_use, ReuseModel::kind_in_octave(returns, gap >> kBitsInOctave), returns, gap};
  }

  static uint16_t narrow(float gap) {
    constexpr uint32_t kHalf = 1U << (kDroppedBits - 1);
    return static_cast<uint16_t>((std::bit_cast<uint32_t>(gap) + kHalf - kBitsOfOne) >>
                                 kDroppedBits);
  }

  static float widen(uint16_t gap) {
    return std::bit_cast<float>((uint32_t{gap} << kDroppedBits) + kBitsOfOne);
  }
};

}  // namespace larder
