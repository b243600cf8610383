#pragma once

#include <cstdint>
#include <string>

namespace larder::workloads {

enum class PhoneUse {
  feed,      ///< Watching a feed of short videos, in one sitting.
  browsing,  ///< Reading sites in many short sittings, with the app suspended in between.
  restarts,  ///< The same, but the app is killed without warning after each sitting.
};

struct FlashResult {
  uint64_t downloaded_bytes = 0;
  uint64_t written_bytes = 0;  ///< These two as the kernel counted them.
  uint64_t write_calls = 0;
};

/// Plays the generated use through a LocalCache with 16 MiB of memory and 512 MiB of flash in
/// `folder`. Without `filtered`, every response is written. Nothing else in the process may write
/// meanwhile.
FlashResult run_flash_study(PhoneUse use, bool filtered, const std::string& folder, uint64_t seed);

}  // namespace larder::workloads
