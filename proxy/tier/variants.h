#pragma once

#include <optional>
#include <string>
#include <vector>

#include "larder/cache/http/storing.h"
#include "larder/proxy/core/memory_budget.h"

// A tier keeps a URL's variants side by side, each under a name.
namespace larder::proxy {

inline constexpr size_t kMostTierVariants = 32;

/// Beyond this size of a URL's other variants, saving one drops them.
inline constexpr uint64_t kMostTierVariantBytes = uint64_t{16} << 20;

/// The same for responses that answer the same requests.
std::string variant_name(const http::StoredResponse& response);

/// The newest of the encoded responses that may answer the request. Damaged ones are passed over.
std::optional<http::StoredResponse> choose_variant(const std::vector<http::Body>& encoded,
                                                   const http::Headers& request,
                                                   MemoryBudget& budget);

}  // namespace larder::proxy
