#include "larder/cache/policies/auto/reuse_model.h"

#include <utility>

namespace larder {
namespace {

// What is assumed where nothing is known.
constexpr float kUnknownHazard = 0.25F;

// Optimism about ages that few keys have reached yet is what holds on to part of a long loop during
// its first pass.
constexpr float kHazardOfOldest = 0.5F;

// How many observations the assumption is worth for all kinds pooled, and the pool for one kind.
constexpr float kPriorWeight = 2;
constexpr float kPoolWeight = 1;

// The chance that is added for a key to take about as long as usual, or somewhat longer.
constexpr float kHabit = 0.2F;

// A key that is one band late keeps this much of its value.
constexpr float kGrace = 0.5F;

// Values beyond the ages that exist are needed too, since keys grow older between updates.
constexpr size_t kBandsAhead = 4;

float band_start(size_t band) {
  return static_cast<float>(uint64_t{2 + band % 2} << (band / 2)) / 2;
}

// A run of consecutive bands, for a key that has reached the first of them.
struct Horizon {
  float hits;
  float time_held;
  float survival;
};

}  // namespace

void ReuseModel::update(float fade, uint64_t requests_so_far) {
  const auto oldest_age = static_cast<uint32_t>(std::min<uint64_t>(requests_so_far, UINT32_MAX));
  const size_t bands = std::min(band_of(oldest_age) + 1 + kBandsAhead, kBands);
  const auto can_exist = [&](size_t kind) {
    return is_new(kind) || (kind - 1) % kOctaves * 2 < bands;
  };

  ByBand<float> returns{};
  ByBand<float> exposure{};
  for (size_t kind = 0; kind < kKinds; ++kind) {
    if (can_exist(kind)) {
      absorb_counts(kind, bands, fade);
      for (size_t band = 0; band < bands; ++band) {
        returns[band] += returns_[kind][band];
        exposure[band] += exposure_[kind][band];
      }
    }
  }
  ByBand<float> pooled{};
  for (size_t band = 0; band < bands; ++band) {
    pooled[band] =
        (returns[band] + kPriorWeight * kUnknownHazard) / (exposure[band] + kPriorWeight);
    // Only the very first keys can have become this old, and they are no fair sample.
    if (3 * band_start(band + 1) > static_cast<float>(requests_so_far)) {
      pooled[band] = std::max(pooled[band], kHazardOfOldest);
    }
  }
  for (size_t kind = 0; kind < kKinds; ++kind) {
    if (can_exist(kind)) {
      compute_values(kind, bands, pooled);
    }
  }
}

// A key is exposed to every band that it passed or returned in, and to a share of the one that it
// is in. Those that were already waiting last time have had that counted, so they are subtracted.
void ReuseModel::absorb_counts(size_t kind, size_t bands, float fade) {
  // A key that has come back before gets the benefit of the doubt. Otherwise a loop that runs a
  // little late would be written off just before it returns.
  const float share = is_new(kind) ? 0.5F : 0;
  float passed = 0;
  for (size_t band = bands; band-- > 0;) {
    const int32_t waiting = std::exchange(waiting_[kind][band], 0);
    const auto returned = static_cast<float>(std::exchange(returned_[kind][band], 0));
    const auto unfinished =
        static_cast<float>(std::exchange(unfinished_[kind][band], -waiting) + waiting);
    float& returns = returns_[kind][band];
    float& exposure = exposure_[kind][band];
    // Evidence that has all but faded would go on as slow denormal numbers.
    constexpr float kNegligible = 1e-6F;
    const float kept = exposure < kNegligible ? 0 : fade;
    returns = (returns < kNegligible ? 0 : returns * kept) + returned;
    exposure = std::max(returns, exposure * kept + passed + returned + unfinished * share);
    passed += returned + unfinished;
  }
}

// From the oldest band down, a horizon grows for as long as what follows it pays better than it
// does itself. Each band is merged once, so this is linear.
void ReuseModel::compute_values(size_t kind, size_t bands, const ByBand<float>& pooled_hazards) {
  const size_t usual_gap = (kind + kOctaves - 1) % kOctaves * 2;
  ByBand<Horizon> later;
  size_t later_count = 0;
  for (size_t band = bands; band-- > 0;) {
    float prior = pooled_hazards[band];
    if (!is_new(kind) && band >= usual_gap && band < usual_gap + 4) {
      prior += (1 - prior) * kHabit;
    }
    const float hazard =
        (returns_[kind][band] + kPoolWeight * prior) / (exposure_[kind][band] + kPoolWeight);
    const float width = band_start(band + 1) - band_start(band);
    Horizon best{hazard, width * (1 - hazard / 2), 1 - hazard};
    for (; later_count > 0; --later_count) {
      const Horizon& next = later[later_count - 1];
      if (next.hits * best.time_held < best.hits * next.time_held) {
        break;
      }
      best = {best.hits + best.survival * next.hits,
              best.time_held + best.survival * next.time_held, best.survival * next.survival};
    }
    later[later_count++] = best;
    values_[kind][band] = best.hits / best.time_held;
  }
  ByBand<float>& values = values_[kind];
  for (size_t band = bands - 1; band > 0; --band) {
    values[band] = std::max(values[band], kGrace * values[band - 1]);
  }
}

}  // namespace larder
