#pragma once

#include <cmath>

#include "larder/cache/policies/auto/reuse_model.h"

namespace larder {

/// What the auto policy knows of a key. A value type.
struct KeyHistory {
  uint32_t last_use = 0;  ///< It wraps; only differences matter.
  ReuseModel::Kind kind = ReuseModel::kNew;
  uint8_t returns = 0;     ///< It stops at 31.
  uint16_t usual_gap = 0;  ///< A float of 11 bits.

  /// The usual gap is a root mean square over about ten, so that a burst of requests does not make
  /// a key look as if it always came back at once.
  KeyHistory after_return(uint32_t now) const {
    constexpr int kGapsRemembered = 10;
    const auto count = static_cast<uint8_t>(std::min(returns + 1, kMostReturns));
    const float weight = 1 / static_cast<float>(std::min<int>(count, kGapsRemembered));
    const auto gap = static_cast<float>(std::clamp(now - last_use, 1U, 1U << 30));
    const float before = widen(usual_gap);
    return of_returning(now, count,
                        narrow(std::sqrt((1 - weight) * before * before + weight * gap * gap)));
  }

  /// All but the last use.
  uint16_t packed_habit() const {
    return static_cast<uint16_t>((returns == 0 ? kind : usual_gap) << kReturnBits | returns);
  }

  static KeyHistory unpack(uint32_t last_use, uint16_t habit) {
    const auto returns = static_cast<uint8_t>(habit & kMostReturns);
    const auto rest = static_cast<uint16_t>(habit >> kReturnBits);
    return returns == 0 ? KeyHistory{last_use, static_cast<ReuseModel::Kind>(rest)}
                        : of_returning(last_use, returns, rest);
  }

 private:
  static constexpr int kReturnBits = 5;
  static constexpr int kMostReturns = (1 << kReturnBits) - 1;
  static constexpr uint32_t kBitsOfOne = std::bit_cast<uint32_t>(1.0F);
  static constexpr int kDroppedBits = 17;

  static KeyHistory of_returning(uint32_t last_use, uint8_t returns, uint16_t gap) {
    return {last_use, ReuseModel::kind_of(returns, static_cast<uint32_t>(widen(gap))), returns,
            gap};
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
