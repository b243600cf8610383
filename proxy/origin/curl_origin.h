#pragma once

#include <memory>

#include "larder/io/event_loop.h"
#include "larder/proxy/core/memory_budget.h"
#include "larder/proxy/core/origin.h"
#include "larder/proxy/observe/log.h"
#include "larder/proxy/observe/metrics.h"
#include "larder/proxy/origin/resolver.h"
#include "larder/proxy/origin/settings.h"

namespace larder::proxy {

/// What the origin works with. All of it must outlive the origin.
struct OriginParts {
  io::EventLoop& loop;
  MemoryBudget& budget;
  EngineMetrics& metrics;
  const Log& log;
  const Clock& clock;
};

/// An Origin that resolves the host, vets its addresses and fetches with libcurl.
std::unique_ptr<Origin> make_curl_origin(OriginSettings settings, OriginParts parts, Lookup lookup);

}  // namespace larder::proxy
