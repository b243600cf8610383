#pragma once

#include <string>
#include <vector>

#include "larder/client/types.h"

namespace larder::cli {

/// What 'larder explain' prints. A rule comes last in its hop, and can be pasted as it is.
std::string as_text(const std::vector<Explanation>& hops);

}  // namespace larder::cli
