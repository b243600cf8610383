#pragma once

#include <array>
#include <string_view>

namespace larder {

/// How a request was answered. The values are the IDL's.
enum class Outcome { miss = 1, hit = 2, revalidated = 3, stale = 4, coalesced = 5, bypass = 6 };

inline constexpr std::array kOutcomes = {Outcome::miss,  Outcome::hit,       Outcome::revalidated,
                                         Outcome::stale, Outcome::coalesced, Outcome::bypass};

/// The outcome's name in logs and metric labels.
std::string_view to_string(Outcome outcome);

/// Whether the outcome counts towards the hit rate: the body came out of the cache.
constexpr bool counts_as_hit(Outcome outcome) {
  return outcome == Outcome::hit || outcome == Outcome::stale || outcome == Outcome::revalidated;
}

}  // namespace larder
