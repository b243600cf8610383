#pragma once

#include <memory>

#include "larder/client/larder.h"
#include "larder/client/transport.h"

namespace larder {

std::shared_ptr<Transport> transport_from(const larder_transport& functions);

}  // namespace larder
