#pragma once

#include "larder/base/endpoint.h"

namespace larder::race {

/// What a server could do at best with one read and one write a request, batched as Larder's are:
/// an epoll loop that parses nothing and answers whatever it reads with the same HTTP response. It
/// runs until it is killed.
[[noreturn]] void serve_the_limit(const Endpoint& address, size_t body_size);

}  // namespace larder::race
