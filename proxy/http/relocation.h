#pragma once

#include "larder/proxy/core/reply.h"
#include "larder/proxy/http/target.h"

namespace larder::proxy {

/// Rewrites the Location and cookies of the reply to `url`, which a caller who does not know that
/// it uses a proxy would take for the door's own.
void relocate(Reply& reply, Target::Form form, std::string_view url, const HttpSettings& settings);

}  // namespace larder::proxy
