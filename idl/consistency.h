#pragma once

#include "larder/cache/consistency/messages.h"
#include "larder/generated/larder_types.h"

// The proxy's consistency messages to and from the IDL's structs.
namespace larder::wire {

Stamp to_wire(const consistency::Stamp& stamp);
Notices to_wire(const consistency::Notices& notices);
std::vector<Verdict> to_wire(const std::vector<consistency::Verdict>& verdicts);

std::vector<consistency::Copy> from_wire(const std::vector<Copy>& copies);

/// Throws Error (invalid_request).
void add_from_wire(const Interest& interest, consistency::Watch& watch);

}  // namespace larder::wire
