#pragma once

#include <span>
#include <string>
#include <vector>

#include "larder/proxy/record/exchange.h"

// HAR 1.2. docs/design/formats.md says what Larder adds to it.
namespace larder::proxy {

struct HarFile {
  std::vector<Exchange> exchanges;  ///< But for those that are no HTTP, or never had an answer.
  bool is_larders = false;
};

/// Throws UsageError, which names the file and the place in it.
HarFile read_har(const std::string& path);

/// The same text for the same exchanges.
std::string to_har(std::span<const Exchange> exchanges);

}  // namespace larder::proxy
