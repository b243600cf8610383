#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

namespace larder::workloads {

/// The size of the object with this number. The same number always gives the same size.
using SizeModel = std::function<uint64_t(uint64_t object)>;

inline constexpr std::string_view kSizeModelHelp =
    "a size like 10K; uniform:MIN:MAX; lognormal:MEDIAN:SIGMA; or @FILE with one size a line";

/// Reads one of the forms in kSizeModelHelp. A recorded list is used in order, and then again.
/// Throws UsageError.
SizeModel parse_size_model(std::string_view text, uint64_t seed);

}  // namespace larder::workloads
