#pragma once

#include <cstdint>
#include <string>

namespace larder::io {

/// Lifts the soft limit on open files to the hard one.
void raise_open_file_limit();

uint64_t open_file_limit();

/// A transparent huge page is resident whole, however little of it is in use.
void decline_huge_pages();

/// The resident memory of the process with that id; 0 when it cannot be read.
uint64_t resident_bytes(const std::string& process = "self");

}  // namespace larder::io
