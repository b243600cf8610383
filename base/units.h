#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "larder/base/clock.h"

// Values as people type them. Every parser throws UsageError with an example of what it takes.
namespace larder {

inline constexpr uint64_t kKiB = 1024;
inline constexpr uint64_t kMiB = 1024 * kKiB;
inline constexpr uint64_t kGiB = 1024 * kMiB;

/// "4096", "64M", "64 MiB", "1.5gb". K, M, G and T are powers of 1024, however they are spelled.
uint64_t parse_size(std::string_view text);

/// "250ms", "30s", "1.5 min", "1h30m", "7d". A bare number is seconds.
Millis parse_duration(std::string_view text);

uint64_t parse_count(std::string_view text, uint64_t lowest, uint64_t highest);

/// A decimal number that is not negative.
double parse_number(std::string_view text);

/// true/false, yes/no, on/off or 1/0.
bool parse_switch(std::string_view text);

std::string format_size(uint64_t bytes);
std::string format_duration(Millis duration);

}  // namespace larder
