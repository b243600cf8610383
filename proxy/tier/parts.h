#pragma once

#include "larder/io/event_loop.h"
#include "larder/proxy/core/memory_budget.h"
#include "larder/proxy/observe/log.h"
#include "larder/proxy/observe/metrics.h"

namespace larder::proxy {

/// What a tier works with. All of it must outlive the tier.
struct TierParts {
  io::EventLoop& loop;  ///< The engine's.
  MemoryBudget& budget;
  TierMetrics& metrics;
  const Log& log;
  const Clock& clock;

  /// Shows the tier's health in the metrics, and logs each change of it.
  void set_health(bool up, std::string_view why_not) const {
    if (metrics.up.value() != (up ? 1 : 0)) {
      metrics.up.set(up ? 1 : 0);
      if (up) {
        log.info(metrics.name + " works again");
      } else {
        log.warning(metrics.name +
                    " is failing, so memory and origins must do: " + std::string(why_not));
      }
    }
  }
};

}  // namespace larder::proxy
