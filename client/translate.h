#pragma once

#include "larder/client/types.h"
#include "larder/generated/larder_types.h"

// Between the IDL's structs and the library's own.
namespace larder {

/// `time_left` is what remains of the call's timeout.
wire::Request translate(const Request& request, Millis time_left);

Response translate(wire::Response response);
Explanation translate(const wire::Explanation& hop);
Stats translate(const wire::Stats& stats);
Listing translate(const wire::Listing& listing);

}  // namespace larder
