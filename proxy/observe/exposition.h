#pragma once

#include <string>

#include "larder/proxy/observe/metrics.h"

namespace larder::proxy {

/// The page at /metrics, in Prometheus's text format. Every series is there from the start.
std::string render_metrics(const Metrics& metrics, const Gauges& gauges);

}  // namespace larder::proxy
