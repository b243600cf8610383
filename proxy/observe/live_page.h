#pragma once

#include "larder/cache/http/message.h"

namespace larder::proxy {

/// The page at /, which is made of the files in page/.
http::Response live_page();

}  // namespace larder::proxy
