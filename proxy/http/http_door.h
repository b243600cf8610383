#pragma once

#include "larder/proxy/http/settings.h"
#include "larder/proxy/serve/door.h"

namespace larder::proxy {

/// For HTTP/1.1 and 1.0. The settings must outlive the doors.
MakeDoor http_doors(const HttpSettings& settings);

}  // namespace larder::proxy
