#pragma once

#include "larder/proxy/serve/door.h"

namespace larder::proxy {

/// A MakeDoor for the binary and compact protocols, framed or not.
std::unique_ptr<Door> make_thrift_door(const ServeContext& context, const Tokens& tokens,
                                       size_t thread);

}  // namespace larder::proxy
