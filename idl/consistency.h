#pragma once

#include "larder/cache/consistency/messages.h"
#include "larder/generated/larder_types.h"

// The consistency messages to and from the IDL's structs, for proxy and client alike.
namespace larder::wire {

Stamp to_wire(const consistency::Stamp& stamp);
consistency::Stamp from_wire(const Stamp& stamp);

Notices to_wire(const consistency::Notices& notices);
consistency::Notices from_wire(const Notices& notices);

std::vector<Copy> to_wire(const std::vector<consistency::Copy>& copies);
std::vector<consistency::Copy> from_wire(const std::vector<Copy>& copies);

std::vector<Verdict> to_wire(const std::vector<consistency::Verdict>& verdicts);
std::vector<consistency::Verdict> from_wire(const std::vector<Verdict>& verdicts);

}  // namespace larder::wire
